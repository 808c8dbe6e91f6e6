#pragma once

#include <map>

#include "model/kind/pass.h"

namespace fedric {

class SiteRows;

/// The site's segment: the Gram matrix of its rows, or the state of a model that is used as a shard.
struct GramPass {
  static constexpr std::string_view name = "gram";
  static constexpr std::string_view releases =
      "the sums of squares and products of its terms and responses, and its rows at each level, if the "
      "command changes a model; these are added to the other sites' under masks";
  static constexpr PassOutput output = PassOutput::sums;

  /// The columns that are read as numbers and that some site writes as booleans, each with such a site.
  std::map<std::string, std::string> booleans;
  /// The columns that are 0 or 1 in every row of the model.
  std::vector<std::string> indicators;

  Release run(SiteRows& site, const Task& task) const;
};

void visit_fields(Is<GramPass> auto& m, auto&& f) { visit_each(f, m.booleans, m.indicators); }

}  // namespace fedric
