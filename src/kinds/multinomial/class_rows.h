#pragma once

#include "kinds/fitting/likelihood.h"
#include "kinds/rows/design_columns.h"

namespace fedric {

/// A round costs a Gram matrix for each pair of classes.
inline constexpr std::size_t most_classes = 100;

/// Replaces the linear predictors of all classes, the reference's 0 among them, by their probabilities.
/// Returns the logarithm of the sum of their exponentials.
double softmax(std::span<double> values);

/// A batch of rows under a multinomial model.
class ClassRows {
 public:
  /// `theta` has the coefficients of each class but the first. `layout` and `reader` must outlive this.
  ClassRows(const Layout& layout, const RowContext& reader, WideVector theta);
  void load(const Rows& rows);

  std::vector<const double*> terms;
  /// By class and row.
  std::vector<std::vector<double>> probabilities;
  /// By row: the rank of its class, its weight, and its part of the deviance.
  std::vector<std::size_t> observed;
  std::vector<double> weights, deviances;

 private:
  const Layout& layout_;
  DesignColumns design_;
  WideVector theta_;
};

SiteObjective multinomial_objective(SiteData& site, const Layout& layout, const WideVector& theta);

/// The part of scoring that needs rows.
struct ClassCountPass {
  static constexpr std::string_view name = "class-counts";
  static constexpr std::string_view releases =
      "the model's deviance on its rows, and how many it classifies rightly";
  static constexpr PassOutput output = PassOutput::part;
  enum Value { deviance, right_rows, all_rows, value_count };

  LevelTable levels;
  WideVector theta;

  Release run(SiteData& site, const Task& task) const;
};

/// Each site scores a model. Its figures are those of a Score, and its values those of ClassCountPass.
struct ClassScorePass {
  static constexpr std::string_view name = "class-score";
  static constexpr std::string_view releases = "in the clear: the model's deviance and accuracy on its rows";
  static constexpr PassOutput output = PassOutput::figures;

  ClassCountPass counts;

  Release run(SiteData& site, const Task& task) const;
};

/// From the values of ClassCountPass, for a model of so many responses.
Score class_score(const WideVector& values, std::size_t responses);

void visit_fields(Is<ClassCountPass> auto& m, auto&& f) { visit_each(f, m.levels, m.theta); }
void visit_fields(Is<ClassScorePass> auto& m, auto&& f) { visit_each(f, m.counts); }

}  // namespace fedric
