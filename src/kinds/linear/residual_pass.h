#pragma once

#include "model/kind/pass.h"
#include "model/statistics/scores.h"

namespace fedric {

/// The part of scoring that needs rows. For a classifier, its values are the rows that each set of
/// coefficients gets right. Otherwise they are, for each response and each of its bins of fitted values: the
/// rows, Σfitted and Σresidual. These take no weights, under which one row could make up a bin.
struct ResidualPass {
  static constexpr std::string_view name = "residuals";
  static constexpr std::string_view releases =
      "the sums of its residuals in bins of the fitted value, however small";
  static constexpr PassOutput output = PassOutput::part;
  static constexpr std::size_t bins = residual_bins, values_in_bin = 3;

  LevelTable levels;
  /// For each response, and for a classifier perhaps once more, for the model without the site.
  std::vector<WideVector> thetas;
  /// For each response, where its bins start and their width. The outer two run on to infinity.
  std::vector<double> starts, widths;

  Release run(SiteData& site, const Task& task) const;
};

/// Adds a row to the bins of one response. `place` is its fitted value, in widths of a bin from their start.
void add_to_bin(WideVector& sums, std::size_t response, double place, double fitted, double residual);

/// Takes the sums of one response, and joins neighbouring bins until each has `least` rows.
std::vector<Score::Bin> joined_bins(std::span<const double> sums, double least);

void visit_fields(Is<ResidualPass> auto& m, auto&& f) {
  visit_each(f, m.levels, m.thetas, m.starts, m.widths);
}

}  // namespace fedric
