#pragma once

#include "kinds/nonlinear/search.h"
#include "model/model.h"

// Why a nonlinear fit is no good, in words that name its parameters.
namespace fedric {

struct SearchHistory {
  std::vector<std::string> names;
  std::vector<double> start;
  std::size_t rounds;
  bool is_simulated = false, is_huber = false, has_site_parameters = false;
};

/// Throws InputError unless the search has converged, to values that the rows can tell apart.
void check_outcome(const SearchResult& found, const SearchHistory& history);

/// What the user should know of a solved model: estimates at a bound, estimates that the rows barely tell
/// apart, and a curve that fits worse than a constant.
std::vector<std::string> curve_warnings(const Model& model);

}  // namespace fedric
