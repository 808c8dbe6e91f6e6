// Curves that are nonlinear in their parameters: an expression of the formula language, or each site's
// simulator.

#include <algorithm>

#include "kinds/nonlinear/curve_fit.h"
#include "kinds/nonlinear/curve_scores.h"
#include "kinds/nonlinear/diagnosis.h"
#include "kinds/nonlinear/trial_pass.h"
#include "kinds/uncertain/stated.h"
#include "model/statistics/inference.h"
#include "support/text.h"

namespace fedric {
namespace {

Kind::Declaration curve_declaration(bool is_simulated, bool is_stated) {
  Kind::Declaration declared{
      .noun = is_simulated
                  ? (is_stated ? "a simulator's model with stated uncertainties" : "a simulator's model")
                  : (is_stated ? "a nonlinear model with stated uncertainties" : "a nonlinear model"),
      .commands = {"train", "show", "report", "predict", "validate"},
      .options = {"ridge", "per-site", "huber", "effects", "interval", "weight", "residuals", "type",
                  "standardized-residuals", "back-transform"},
      .fit_passes = {PassType::of<TrialPass>()},
      .score_passes = {PassType::of<CurveScorePass>(), PassType::of<CurveResidualPass>()},
      .refusals = {{"penalty",
                    "a nonlinear model takes bounds, with --lower and --upper, and a prior, with --prior and "
                    "--ridge, but no other --penalty"},
                   {"lack-of-fit",
                    "--lack-of-fit is for linear models; to check a curve's shape, look at its residuals, "
                    "with predict --residuals"},
                   {"ridge auto",
                    "--ridge auto is for linear models; a nonlinear one takes a number for each parameter"}},
      .why_not_pooled =
          "a nonlinear curve could single out a row at one site, which the other sites' rows would not hide"};
  std::vector<std::string_view>& options = declared.options;
  if (is_stated) {
    options.insert(options.end(), {"uncertainty", "shared-uncertainty"});
    declared.refusals["weight-column"] = stated_kind().declared.refusals.at("weight-column");
  } else {
    options.insert(options.end(), {"errors", "cluster", "weight-column"});
    declared.refusals["uncertainty"] = linear_kind().declared.refusals.at("uncertainty");
  }
  if (is_simulated) {
    for (const char* command : {"invert", "limits", "export", "certificate"})
      declared.refusals[command] =
          "that needs the curve as a formula, but this model's is a simulator; predict gives its values and "
          "intervals";
    declared.refusals["uncertainty-of"] =
        "--uncertainty-of needs a formula, since a simulator takes all the rows at once and has no slope for "
        "each";
    return declared;
  }
  declared.commands.insert(declared.commands.end(), {"invert", "limits", "export"});
  options.emplace_back("certificate");
  if (is_stated) options.emplace_back("uncertainty-of");
  return declared;
}

std::vector<std::string> own_parameters(const BasisSpec& spec) {
  std::vector<std::string> names;
  for (const CurveParameter& parameter : spec.parameters) {
    if (parameter.per_site) names.push_back(parameter.name);
  }
  return names;
}

/// The formula with its curves written out, and then the estimates to all their digits.
std::string curve_equation(const Model& model) {
  std::vector<std::string> values = model.estimates.terms;
  for (std::size_t k = 0; k < values.size(); ++k)
    values[k] += " = " + number_text(model.estimates.responses.front().coef[k]);
  return fmt::format("{}, with {}", written_out(model.basis.spec()), join(values));
}

class NonlinearKind final : public Kind {
 public:
  NonlinearKind(bool simulates, bool is_stated)
      : Kind(curve_declaration(simulates, is_stated)), is_simulated_(simulates), is_stated_(is_stated) {}

  bool claims(const BasisSpec& spec, const FormulaShape&) const override {
    return !spec.parameters.empty() && spec.states_uncertainties == is_stated_ &&
           is_simulated(spec) == is_simulated_;
  }

  void check(const BasisSpec& spec, const FormulaShape&) const override {
    if (!spec.family.empty())
      refuse("a nonlinear model is fitted by least squares, and goes with no --family or --link");
    if (is_simulated_ && !spec.uncertain_inputs.empty()) refuse("{}", declared.refusals.at("uncertainty-of"));
  }

  void check_fit(const BasisSpec& spec, const FitOptions& options) const override {
    if ((options.errors == "hc2" || options.errors == "hc3") &&
        (spec.huber > 0 || !own_parameters(spec).empty()))
      refuse("--huber and --per-site go with --errors hc0 or hc1");
  }

  std::vector<std::string> also_releases(const BasisSpec& spec) const override {
    if (!is_simulated_) return {};
    return {
        fmt::format("the curve is the site's own simulator, which its owner names, and which is run at "
                    "values of {} that the job chooses",
                    join(names_of(spec.parameters)))};
  }

  void fit(Model& model, Rounds& rounds, const FitOptions& options) const override {
    fit_curve(model, rounds, options);
  }

  void assess(const Model& model, double, double penalty, ResponseEstimate& estimate) const override {
    estimate.loss = (model.iteration->deviance + penalty) / 2;
  }

  std::string linearization(const Model& model) const override {
    return to_bytes(FittedCurve::of(model, Weighting::inliers));
  }

  std::shared_ptr<SiteData> linearized(SiteData& site, const std::string& linearization,
                                       const Task& task) const override {
    return linearized_site(site, from_bytes<FittedCurve>(linearization), task);
  }

  Traits traits(const Model& model) const override {
    return {.has_z_tests = is_stated_,
            .has_known_scale = is_stated_,
            .reweights_rows = true,
            .is_linearized = true,
            .has_site_parts = true,
            .other_parameters = (is_stated_ ? 0 : 1) + (model.iteration ? model.iteration->empty_rows : 0)};
  }

  Model at_site(const Model& model, SiteData& site, double site_weight) const override {
    if (!model.basis.has_site_parameters())
      refuse("the model has no parameters of a site's own; leave out --effects");
    return with_site_parameters(model, site, site_weight);
  }

  std::vector<std::string> warnings(const Model& model) const override {
    if (!model.iteration) return {};
    std::vector<std::string> found = curve_warnings(model);
    if (is_stated_) std::ranges::copy(stated_kind().warnings(model), std::back_inserter(found));
    return found;
  }

  Facts facts(const Model& model) const override {
    const BasisSpec& spec = model.basis.spec();
    const ResponseEstimate& estimate = model.estimates.responses.front();
    Facts facts = is_stated_ ? stated_kind().facts(model) : linear_kind().facts(model);
    Facts::Response& response = facts.responses.front();
    if (!is_stated_) {
      facts.headline = "residual standard error " + rounded(estimate.residual_sd);
      response = {{{"", "Residual SD", estimate.residual_sd}},
                  {fmt::format("Residual standard error: {} on {} degrees of freedom",
                               rounded(estimate.residual_sd), rounded(residual_df(model), 7))}};
      add_likelihood_remark(model, 0, response.remarks);
    }
    facts.method = method_of(model);
    facts.equation = curve_equation(model);
    if (!parameters_of(spec.formula, {}).empty()) {
      response.remarks.insert(response.remarks.begin(), "The curve: " + written_out(spec));
      facts.method += " The curve is " + written_out(spec) + '.';
    }
    if (spec.huber > 0)
      response.remarks.push_back(
          fmt::format("Huber's loss, which is linear past a weighted residual of {}", spec.huber));
    if (const std::vector<std::string> own = own_parameters(spec); !own.empty())
      response.remarks.push_back(
          fmt::format("Each site has its own {}, which show --effects SHARD prints there.", join(own)));
    response.remarks.push_back(fmt::format("Rounds: {}", 1 + model.later_rounds));
    return facts;
  }

  std::pair<PassRequest, std::uint32_t> score_pass(const Model& model, bool) const override {
    return {PassRequest::of(CurveScorePass::of(model)), 0};
  }

  ScoreFacts score_facts(const Model& model) const override {
    ScoreFacts facts = is_stated_ ? stated_kind().score_facts(model) : linear_kind().score_facts(model);
    std::erase_if(facts.columns,
                  [](const ScoreFacts::Column& column) { return column.key == "held_out_rmse"; });
    if (!is_stated_)
      facts.note =
          "Bias is a site's mean residual. Offset is its height above the other sites, and gain is "
          "the\nfraction by which it is steeper. Each p tests whether that is zero.";
    if (tests_sites(model.basis)) return facts;
    facts.columns = {facts.columns.front(), {"bias", "Bias", &Score::bias, 3}};
    facts.note =
        model.basis.has_site_parameters()
            ? "Each site has first fitted its own parameters to these rows. Bias is its mean residual."
            : "Bias is a site's mean residual.";
    return facts;
  }

 private:
  std::string method_of(const Model& model) const {
    const BasisSpec& spec = model.basis.spec();
    std::string method = spec.huber > 0
                             ? fmt::format("Nonlinear regression with Huber's loss at {}", spec.huber)
                             : "Nonlinear least squares";
    if (is_simulated_) method += ", through each site's own simulator";
    if (is_stated_) method += ", with stated uncertainties in the response";
    if (!spec.uncertain_inputs.empty()) method += " and in " + join(spec.uncertain_inputs);
    if (model.ledger.has_shared_errors()) method += ", and errors that a site's rows share";
    return method + ". The errors are those of the curve's linear approximation at the estimates.";
  }

  bool is_simulated_, is_stated_;
};

}  // namespace

const Kind& nonlinear_kind(bool is_simulated, bool states_uncertainties) {
  static const std::array<NonlinearKind, 4> kinds{
      {{false, false}, {false, true}, {true, false}, {true, true}}};
  return kinds.at((is_simulated ? 2 : 0) + (states_uncertainties ? 1 : 0));
}

}  // namespace fedric
