#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>

#include "report/html.h"
#include "report/markup.h"

// The parts of the page, each without its heading. One that has nothing to show is empty.
namespace fedric::html {

/// Past this many terms the page leaves out what takes cubic time.
inline constexpr std::size_t most_terms_decomposed = 1500;

/// The 95% intervals that are valid for a model.
struct Intervals {
  /// "confidence" or "credible".
  std::string_view kind;
  /// An interval is the estimate ± so many of its standard deviations.
  double quantile = 0;
  double residual_df = 0;
};

/// None under a convex penalty, or without residual degrees of freedom.
std::optional<Intervals> valid_intervals(const Model& model);

Html coefficients_section(const Model& model);
Html fit_section(const Model& model, std::span<const InputRange> ranges);
Html path_section(const Model& model);
Html sites_section(const Ledger& ledger);
Html validation_section(const Model& model, std::span<const Score> scores);
Html history_section(const Ledger& ledger);

extern const std::string_view style_sheet;

}  // namespace fedric::html
