#include "kinds/linear/linear.h"

#include <algorithm>

#include "kinds/linear/residual_pass.h"
#include "kinds/linear/score_pass.h"
#include "model/kind/site_data.h"
#include "model/statistics/inference.h"
#include "support/text.h"

namespace fedric {
namespace {

Kind::Declaration with_score_passes(Kind::Declaration declaration) {
  declaration.score_passes.insert(declaration.score_passes.end(),
                                  {PassType::of<ScorePass>(), PassType::of<ResidualPass>()});
  return declaration;
}

std::vector<std::string> least_squares_remarks(const Model& model, std::size_t index) {
  const ResponseEstimate& response = model.estimates.responses[index];
  const std::string sd = rounded(response.residual_sd), r2 = rounded(response.r2),
                    loss = rounded(response.loss);
  if (model.tuning.components > 0) return {fmt::format("R-squared: {},  Loss: {}", r2, loss)};
  if (model.tuning.has_other_penalty()) {
    const auto zeros = static_cast<std::size_t>(std::ranges::count(response.coef, 0.0));
    return {fmt::format("R-squared: {},  Loss: {},  {} of {} nonzero", r2, loss, response.coef.size() - zeros,
                        counted(response.coef.size(), "term")),
            (response.converged ? "Converged in " : "NOT CONVERGED after ") +
                counted(response.iterations, "iteration")};
  }
  if (model.privacy && !has_tests(model)) return {};
  if (model.privacy)
    return {"The errors include the noise, and hold if no row was clipped.",
            fmt::format("Residual standard error: {},  R-squared: {}", rounded(response.residual_sd, 2),
                        rounded(response.r2, 2)),
            "Noise makes a close fit look worse in both."};
  if (model.estimates.has_ridge())
    return {fmt::format("Residual standard error: {} on {} effective degrees of freedom", sd,
                        rounded(residual_df(model), 7)),
            fmt::format("R-squared: {},  Loss: {}", r2, loss)};
  std::vector<std::string> remarks{
      fmt::format("Residual standard error: {} on {} degrees of freedom", sd,
                  rounded(residual_df(model), 12)),
      fmt::format("R-squared: {},  Adjusted R-squared: {}{}", r2, rounded(adjusted_r2(model, response)),
                  model.basis.has_intercept() ? "" : "  (uncentred: there is no intercept)")};
  if (const std::optional<ModelTest> test = model_test(model, response))
    remarks.push_back(fmt::format("F-statistic: {} on {} and {} DF,  p-value: {}", rounded(test->f),
                                  test->model_df, rounded(test->residual_df, 12), p_value_text(test->p)));
  add_likelihood_remark(model, index, remarks);
  return remarks;
}

}  // namespace

LinearKind::LinearKind(Declaration declaration) : Kind(with_score_passes(std::move(declaration))) {}

bool LinearKind::claims(const BasisSpec& spec, const FormulaShape&) const { return spec.family.empty(); }

Facts LinearKind::facts(const Model& model) const {
  const std::vector<ResponseEstimate>& responses = model.estimates.responses;
  Facts facts{.figures = {{"family", "", "gaussian"}, {"link", "", "identity"}}};
  std::vector<std::string> fits;
  for (std::size_t k = 0; k < responses.size(); ++k) {
    fits.push_back(rounded(responses[k].r2));
    facts.responses.push_back({{{"", model.basis.has_intercept() ? "R²" : "R², uncentred", responses[k].r2},
                                {"", "Residual SD", responses[k].residual_sd}},
                               least_squares_remarks(model, k)});
  }
  facts.headline = "R-squared " + join(fits);
  if (!model.tuning.has_other_penalty() && !model.estimates.has_ridge())
    facts.method = "Least squares, with no penalty.";
  if (model.privacy) facts.method = "Least squares on noisy sums, allowing for the noise.";
  return facts;
}

std::pair<PassRequest, std::uint32_t> LinearKind::score_pass(const Model& model, bool) const {
  ScorePass pass{SentState::of(model), model.estimates, model.ledger.effective_rows()};
  if (model.robust && !model.privacy) {
    pass.robust = {model.robust->type, model.robust->clusters};
    for (const Segment& meat : model.robust->meats) pass.meats.push_back(meat.packed());
  }
  return {PassRequest::of(pass), 0};
}

ScoreFacts LinearKind::score_facts(const Model&) const {
  using enum ScoreFacts::Column::Mark;
  return {
      .columns =
          {{"rmse", "RMSE", &Score::rmse, 6, solid},
           {"held_out_rmse", "Held-out RMSE", &Score::held_out_rmse, 6, hollow},
           {"bias", "Bias", &Score::bias, 3},
           {"offset", "Offset", &Score::offset, 3},
           {"offset_stderr", "Std. Error", &Score::offset_error, 3},
           {"offset_p", "p", &Score::offset_p, 0},
           {.key = "gain", .heading = "Gain", .member = &Score::gain, .digits = 3, .starts_table = true},
           {"gain_stderr", "Std. Error", &Score::gain_error, 3},
           {"gain_p", "p", &Score::gain_p, 0}},
      .by_response = true,
      .note =
          "Held-out RMSE is the error at a site of the model trained without that site. Bias is its mean\n"
          "residual. Offset is its height above the other sites, and gain is the fraction by which it is\n"
          "steeper. Each p tests whether that is zero."};
}

std::shared_ptr<const Sums> LinearKind::scored_rows(const Model&, SiteData& site) const {
  return site.segment();
}

const Kind& linear_kind() {
  static const LinearKind kind(
      {.noun = "a linear model",
       .commands = {"train", "add", "forget", "reweight", "tune", "pooling models", "stream", "path", "show",
                    "limits", "report", "predict", "invert", "export", "anova", "validate", "simulate"},
       .options = {"ridge",
                   "ridge auto",
                   "ridge cv",
                   "penalty",
                   "pls",
                   "pcr",
                   "threshold",
                   "errors",
                   "cluster",
                   "integrator",
                   "operator",
                   "epsilon",
                   "interval",
                   "weight",
                   "weight-column",
                   "residuals",
                   "type",
                   "standardized-residuals",
                   "leave-one-site-out",
                   "site-estimates",
                   "lack-of-fit",
                   "back-transform",
                   "certificate",
                   "participation",
                   "dropout",
                   "phases",
                   "forget",
                   "forget-site",
                   "personal-ridge"},
       .refusals =
           {{"uncertainty",
             "the model was trained without --uncertainty, so its rows take none; train it again with one"}},
       .serves_as_shard = true});
  return kind;
}

}  // namespace fedric
