#pragma once

#include "kinds/fitting/group_overlap.h"
#include "model/kind/kind.h"

// Sandwich errors, for any kind that has a row loss.
namespace fedric {

/// The sandwich's meat. Its segment is the Gram matrix of the scores: of each row, or of each cluster if the
/// basis has clusters. In that case its values are the number of clusters, and then those of `overlap`.
struct SandwichPass {
  static constexpr std::string_view name = "sandwich";
  static constexpr std::string_view releases =
      "for each response, under masks: the sums of squares and products of the terms times the residuals, by "
      "row or by cluster, and its number of clusters";
  static constexpr PassOutput output = PassOutput::repeated_sums;
  static constexpr bool is_robust = true;

  LevelTable levels;
  WideVector theta;
  std::uint32_t response = 0;
  /// A row with leverage h counts 1/(1 − h) to this power.
  std::uint8_t power = 0;
  /// The packed Gram matrix of the terms that gives the leverages, with its roundoff as Problem defines it.
  WideVector information;
  std::vector<double> roundoff;
  GroupOverlapPass overlap;
  Parameters parameters;
  /// See Kind::linearization.
  std::string linearization;

  Release run(SiteData& site, const Task& task) const;
  void finish(const Basis& basis, double site_weight, Sums& sums) const;
};

void visit_fields(Is<SandwichPass> auto& m, auto&& f) {
  visit_each(f, m.levels, m.theta, m.response, m.power, m.information, m.roundoff, m.overlap);
  f(Field("", 2), m.parameters);
  f(Field("", 2), m.linearization);
}

// How a sandwich declares its rows to the gate.

/// Words the refusal of rows whose weights are their squared residuals.
WeightedRows at_squared_residuals(WeightedRows rows);
/// The scores of the clusters of fewer than `least` rows. A larger one hides its own rows.
WeightedRows small_clusters(std::function<Segment()> meat, std::shared_ptr<const GroupSums> scores,
                            double weight, std::int64_t least);
/// A job that also has the errors by rows has, as the difference, a sum over just the rows that share a
/// cluster.
void declare_sharing_rows(const GroupSums& clusters, const std::function<WeightedRows()>& sharing_rows,
                          std::vector<RowSet>& row_sets);

/// Gives a fitted model the errors that `options` ask for, in one round for each response.
void fit_sandwich(Model& model, Rounds& rounds, const FitOptions& options);

}  // namespace fedric
