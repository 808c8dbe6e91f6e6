#include "kinds/uncertain/stated.h"

#include <algorithm>
#include <cmath>

#include "model/statistics/inference.h"
#include "support/text.h"

namespace fedric {

bool StatedKind::claims(const BasisSpec& spec, const FormulaShape&) const {
  return spec.states_uncertainties;
}

void StatedKind::check(const BasisSpec& spec, const FormulaShape& shape) const {
  if (!shape.group.empty())
    refuse(
        "--uncertainty goes with no random intercept; --shared-uncertainty states an error of a whole site");
  if (!spec.family.empty() || shape.is_categorical)
    refuse("--uncertainty is for least squares on a numeric response, and goes with no --family or --link");
}

Traits StatedKind::traits(const Model&) const {
  return {.has_z_tests = true, .has_known_scale = true, .other_parameters = 0};
}

std::vector<std::string> StatedKind::warnings(const Model& model) const {
  std::vector<std::string> warnings;
  for (const ResponseEstimate& response : model.estimates.responses) {
    const Consistency test = consistency(model, response);
    // Made-up rows with no noise at all are no mistake.
    if (test.p > 0.9999 && test.birge < 0.1 && test.birge > 1e-9)
      warnings.push_back(
          fmt::format("the rows scatter only {:.2g} times as much as their uncertainties allow; check that "
                      "those are of {} as the formula has it, and in its unit",
                      test.birge, response.name));
    if (!test.fails()) continue;
    warnings.push_back(
        fmt::format("the chi-squared test fails for {}, with a p-value of {}: the rows scatter {:.3g} times "
                    "as much as their uncertainties allow, so those of the estimates are likely too small. "
                    "validate shows whether one site differs",
                    response.name, p_value_text(test.p), test.birge));
  }
  // This is known as Peelle's pertinent puzzle.
  const std::vector<std::string> responses = of_responses(model.basis).column_names();
  for (const Site& site : model.ledger.sites) {
    const std::vector<std::string> read = Uncertainties{.shared = site.uncertainty.shared}.columns();
    if (site.weight == 0 || site.rows == 1 || std::ranges::find_first_of(read, responses) == read.end())
      continue;
    warnings.push_back(
        fmt::format("the shared uncertainty {} reads the response, whose noise then biases the curve toward "
                    "0. For a relative uncertainty g and n rows at a site, the relative bias is about n*g^2. "
                    "Write it in terms of the inputs instead",
                    site.uncertainty.shared));
    break;
  }
  return warnings;
}

Facts StatedKind::facts(const Model& model) const {
  Facts facts = LinearKind::facts(model);
  if (model.tuning.has_other_penalty()) return facts;
  facts.method =
      model.ledger.has_shared_errors()
          ? "Generalised least squares, with stated uncertainties and errors that a site's rows share."
          : "Weighted least squares, with stated uncertainties.";
  std::vector<std::string> values;
  Consistency test;
  for (std::size_t k = 0; k < facts.responses.size(); ++k) {
    test = consistency(model, model.estimates.responses[k]);
    values.push_back(rounded(test.chi2, 4));
    Figure df{"chi2_df", "Degrees of freedom", test.df};
    if (test.df == std::round(test.df)) df.value = std::int64_t{std::llround(test.df)};
    facts.responses[k] = {
        {{"chi2", "χ²", test.chi2}, df, {"chi2_p", "", test.p}, {"birge", "Birge ratio", test.birge, 3}},
        {"The errors follow from the stated uncertainties, and are not scaled by the residuals.",
         fmt::format("Chi-squared: {} on {} degrees of freedom,  p-value: {},  Birge ratio: {}",
                     rounded(test.chi2, 7), rounded(test.df, 12), p_value_text(test.p),
                     rounded(test.birge, 4))}};
    add_likelihood_remark(model, k, facts.responses[k].remarks);
  }
  facts.headline = fmt::format("chi-squared {} on {} degrees of freedom", join(values), rounded(test.df, 12));
  return facts;
}

ScoreFacts StatedKind::score_facts(const Model&) const {
  return {
      .columns =
          {{"chi2", "Chi-squared", &Score::chi2, 4, ScoreFacts::Column::Mark::solid},
           {"equivalence", "d", &Score::equivalence, 3},
           {"equivalence_expanded", "U(d)", &Score::equivalence_expanded, 3},
           {"en", "En", &Score::en, 3},
           {"offset_p", "p", &Score::offset_p, 0},
           {.key = "gain", .heading = "Gain", .member = &Score::gain, .digits = 3, .starts_table = true},
           {"gain_stderr", "Std. Error", &Score::gain_error, 3},
           {"gain_p", "p", &Score::gain_p, 0},
           {"equivalence_stderr", "", &Score::equivalence_error}},
      .by_response = true,
      .note =
          "d is a site's degree of equivalence: its weighted mean residual. U(d) is twice the standard\n"
          "uncertainty of d, and En is d over U(d). Gain is the fraction by which a site is steeper than\n"
          "the others. Each p tests whether the figure before it is zero."};
}

const Kind& stated_kind() {
  static const StatedKind kind(
      {.noun = "a model with stated uncertainties",
       .commands = {"train", "add", "forget", "reweight", "tune", "pooling models", "stream", "path", "show",
                    "limits", "report", "predict", "invert", "export", "anova", "validate"},
       .options = {"ridge", "ridge auto", "penalty", "operator", "interval", "weight", "residuals", "type",
                   "standardized-residuals", "lack-of-fit", "back-transform", "certificate", "uncertainty",
                   "shared-uncertainty"},
       .refusals = {{"uncertainty-of",
                     "the model takes its inputs to be exact; train it again with --uncertainty-of"},
                    {"weight-column",
                     "the model has stated uncertainties; give a new row's with --uncertainty"}},
       .serves_as_shard = true});
  return kind;
}

}  // namespace fedric
