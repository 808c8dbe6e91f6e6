#pragma once

#include <optional>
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
  /// How much steeper the site is than the rest, as a fraction: the coefficient of the fitted value times a
  /// term for the site, if it were added beside the offset; with its test.
  std::vector<double> gain, gain_error, gain_p;
  /// With stated uncertainties: the site's share of χ²; and its degree of equivalence, which is its bias,
  /// with the standard uncertainty of that, twice that uncertainty, and the ratio Eₙ of the bias to the
  /// latter.
  std::vector<double> chi2, equivalence, equivalence_error, equivalence_expanded, en;
  /// For a classifier: the fraction of rows classified correctly, by the model with and without this site.
  double accuracy = no_value, held_out_accuracy = no_value;

  /// Of a generalised model; the area under the ROC curve is for the binomial family.
  double deviance = no_value, auc = no_value;
  /// DeLong's error of that area; and the coefficient of η in a model of the outcome on η, with its error.
  double auc_error = no_value, calibration_slope = no_value, calibration_slope_error = no_value;
  /// These follow from the area and its error, at 95%.
  double auc_lower = no_value, auc_upper = no_value;
  /// Only the total has the ROC curve: its rates of false and of true positives, from 0 to 1.
  std::vector<double> false_positives, true_positives;
  /// Of a model of times to an event: Harrell's C, and its standard error.
  double events = no_value, concordance = no_value, concordance_error = no_value;
  /// Whether the model has just these rows, with these row options; unset if its ledger cannot tell.
  std::optional<bool> in_model;
  /// True for the score of all the sites together, which comes last.
  bool is_total = false;
  /// The means over some rows with neighbouring fitted values.
  struct Bin {
    double rows = 0, fitted = 0, residual = 0;
  };
  /// For each response, in order.
  std::vector<std::vector<Bin>> bins;

  /// Gives no_value to each list that is empty, and works out those that follow from others.
  void complete(std::size_t responses);
  /// Leaves the offset and the gain without their tests.
  void drop_tests();

  /// Pack and unpack all members but the name and the rows, for a site to send. `from_figures` throws Error
  /// if there are too few numbers.
  std::vector<double> figures() const;
  static Score from_figures(std::span<const double> figures, std::size_t responses);
};

/// The lists of a Score, by their keys in JSON.
inline constexpr auto score_lists = std::to_array<std::pair<const char*, std::vector<double> Score::*>>(
    {{"rmse", &Score::rmse},
     {"held_out_rmse", &Score::held_out_rmse},
     {"bias", &Score::bias},
     {"offset", &Score::offset},
     {"offset_stderr", &Score::offset_error},
     {"offset_p", &Score::offset_p},
     {"gain", &Score::gain},
     {"gain_stderr", &Score::gain_error},
     {"gain_p", &Score::gain_p},
     {"chi2", &Score::chi2},
     {"equivalence", &Score::equivalence},
     {"equivalence_stderr", &Score::equivalence_error},
     {"equivalence_expanded", &Score::equivalence_expanded},
     {"en", &Score::en}});

/// Fisher's test of the model's residuals against the pure error, which is the scatter among replicates.
struct LackOfFit {
  double statistic = no_value, df = 0, pure_df = 0, p = no_value;
};

/// The model, fitted again at one site alone or at all the others.
struct SiteRefit {
  std::string site;
  /// By term of the model. A term has no_value if it has no estimate there, or another meaning.
  std::vector<double> coef, error;
  /// For a fit without the site: its score there.
  std::optional<Score> score;
  /// Why there is no fit, or "".
  std::string fault;
};

/// Cochran's test that the sites have one coefficient, and Higgins and Thompson's share of the spread between
/// their estimates that is beyond chance.
struct Heterogeneity {
  Heterogeneity(std::span<const SiteRefit> alone, std::size_t term);
  double statistic = 0, df = -1, p = no_value, i_squared = no_value;
};

/// What `validate` is asked for besides the scores.
struct ValidationExtras {
  bool lack_of_fit = false, leaves_sites_out = false, has_site_estimates = false;

  bool refits() const { return leaves_sites_out || has_site_estimates; }
};

/// What `validate` finds.
struct Validation {
  std::vector<Score> scores;
  /// For each response, if it was asked for.
  std::vector<LackOfFit> lack_of_fit;
  /// For each site, if they were asked for.
  std::vector<SiteRefit> left_out, alone;

  std::vector<Score> held_out_scores() const;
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

/// Whether every level that the rows have is among the `known`.
bool knows_levels(const LevelTable& known, const Sums& rows);

/// The root mean squared error of `model` on some rows, for each response, weighted by the rows' own weights.
/// It is no_value if the rows have a level that the model lacks. Aliased terms count as zero.
std::vector<double> rmse(const Model& model, const Sums& rows);

/// A short digest of all that scores depend on, to tell which model they are of.
std::string scored_model(const Model& model);

}  // namespace fedric
