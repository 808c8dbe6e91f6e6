#pragma once

#include <string>
#include <vector>

#include "model/fields.h"
#include "model/model.h"

namespace fedric {

/// The most bins that a Score has for one response.
inline constexpr std::size_t residual_bins = 10;

/// A model's error at one site. Vectors have a value for each response, NaN where there is none.
struct Score {
  std::string name;
  std::int64_t rows = 0;
  std::vector<double> rmse;
  /// The error of the model without this site, if the site is in it.
  std::vector<double> held_out_rmse;
  /// The mean of the residuals, observed less predicted.
  std::vector<double> bias;
  /// How far the site lies above the rest: the coefficient that a term for it would get, with its test.
  std::vector<double> offset, offset_error, offset_p;
  /// For a classifier: the fraction of rows classified correctly, by the model with and without this site.
  double accuracy = no_value, held_out_accuracy = no_value;

  /// Of a generalised model; the area under the ROC curve is for the binomial family.
  double deviance = no_value, auc = no_value;
  /// True for the score of all the sites together, which comes last.
  bool is_total = false;
  /// The means over some rows with neighbouring fitted values.
  struct Bin {
    double rows = 0, fitted = 0, residual = 0;
  };
  /// For each response, in order.
  std::vector<std::vector<Bin>> bins;

  /// Pack and unpack all members but the name and the rows, for a site to send. `from_figures` throws Error
  /// if there are too few numbers.
  std::vector<double> figures() const;
  static Score from_figures(std::span<const double> figures, std::size_t responses);
};

/// The argument of a scoring pass at a site that is in the model: how to take the site out again.
struct WithoutSite {
  SumWeight sum_weight;
  std::uint64_t fingerprint = 0;
  /// The rows that the model then has left.
  std::int64_t rows = 0;
  double effective_rows = 0;
};
void visit_fields(Is<WithoutSite> auto& m, auto&& f) {
  visit_each(f, m.sum_weight, m.fingerprint, m.rows, m.effective_rows);
}

/// Sets the score's bias and offset. `weight` is that of these rows in the model, or 0.
void find_bias(Score& score, const Model& model, const Sums& rows, double weight);

/// Whether every level that the rows have is among the `known`.
bool knows_levels(const LevelTable& known, const Sums& rows);

/// The root mean squared error of `model` on some rows, for each response, weighted by the rows' own weights.
/// It is no_value if the rows have a level that the model lacks. Aliased terms count as zero.
std::vector<double> rmse(const Model& model, const Sums& rows);

/// A short digest of all that scores depend on, to tell which model they are of.
std::string scored_model(const Model& model);

}  // namespace fedric
