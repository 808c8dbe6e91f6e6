// Generalised linear models.

#include "basis/terms/expansion.h"
#include "kinds/fitting/likelihood.h"
#include "kinds/glm/family.h"
#include "kinds/glm/fit.h"
#include "kinds/glm/scores.h"
#include "model/kind/site_data.h"
#include "model/solve.h"
#include "model/statistics/calibration.h"
#include "model/statistics/inference.h"
#include "support/text.h"

namespace fedric {
namespace {

class FamilyLink final : public InverseLink {
 public:
  explicit FamilyLink(const Model& model) : link_(Family::of(model.basis.spec())->link()) {
    means = model.responses();
    predictors = {fmt::format("{}(mean of {})", link_.name, means.front())};
  }

  void apply(std::vector<double>& values) const override { values[0] = link_.mean(values[0]).value; }
  std::vector<std::string> source(const Dialect& dialect, std::span<const std::string> etas) const override {
    return {link_.source(dialect, etas.front())};
  }
  std::pair<double, double> interval(double lower, double upper) const override {
    return link_.means(lower, upper);
  }

 private:
  const LinkFunction& link_;
};

class GlmKind final : public LikelihoodKind {
 public:
  GlmKind()
      : LikelihoodKind(
            {.noun = "a generalised model",
             .families = Family::names(),
             .commands = {"train", "show", "report", "predict", "invert", "export", "anova", "validate",
                          "simulate"},
             .options = {"ridge", "errors", "cluster", "interval", "residuals", "type", "leave-one-site-out",
                         "site-estimates"},
             .fit_passes = {PassType::of<NewtonPass>()},
             .score_passes = {PassType::of<DeviancePass>(), PassType::of<CalibrationPass>()},
             .refusals = {
                 {"ridge auto",
                  "a generalised model takes neither --ridge auto nor --penalty; give --ridge a number"},
                 {"weight", no_weights},
                 {"weight-column", no_weights}}}) {}

  void complete(BasisSpec& spec) const override {
    spec.link = Family::of(spec)->link().name;
    if (is_least_squares(spec)) spec.family = spec.link = "";
  }

  void check(const BasisSpec& spec, const FormulaShape& shape) const override {
    if (is_least_squares(spec) || Family::of(spec)->link().name != spec.link)
      refuse("its family and link make no sense");
    if (!has_binary_response(spec) && (shape.is_categorical || shape.responses > 1))
      refuse("--family {} needs one numeric response", spec.family);
    if (shape.responses > (shape.binds ? 2 : 1))
      refuse("--family {} needs one response, or cbind(successes, failures)", spec.family);
  }

  bool has_binary_response(const BasisSpec& spec) const override {
    return Family::of(spec)->response() == Family::Response::share;
  }

  bool takes_weights_as_counts(const BasisSpec& spec) const override {
    return !Family::of(spec)->estimates_dispersion();
  }

  DomainError domain_error(const Basis& basis, std::span<const double> responses) const override {
    const std::unique_ptr<Family> family = Family::of(basis.spec());
    const bool counts_trials = basis.expansion().written_responses > 1;
    for (std::size_t r = 0; r < responses.size(); ++r) {
      if (const std::string_view wanted = family->domain_error(responses[r], counts_trials); !wanted.empty())
        return {{r, wanted}};
    }
    return {};
  }

  std::vector<std::string> also_releases(const BasisSpec& spec) const override {
    const std::string name = Family::of(spec)->parameter();
    if (name.empty()) return {};
    return {
        fmt::format("under masks, its likelihood at each {} that the job chooses, which can tell how often "
                    "each value of the response occurs",
                    name)};
  }

  void fit(Model& model, Rounds& rounds, const FitOptions& options) const override {
    fit_family(model, rounds, options);
  }

  RowLoss row_loss(const BasisSpec& spec, const Parameters& parameters) const override {
    return [family = std::shared_ptr(Family::of(spec, parameters))](double y, DoubleDouble eta) {
      return family->derivatives(y, family->link().mean(eta.hi));
    };
  }

  Traits traits(const Model& model) const override {
    Traits traits = LikelihoodKind::traits(model);
    const std::unique_ptr<Family> family = Family::of(model.basis.spec());
    traits.has_z_tests = !family->estimates_dispersion();
    traits.other_parameters = traits.has_z_tests && family->parameter().empty() ? 0 : 1;
    return traits;
  }

  /// There is one, even if the formula gives it as two classes, or as successes and failures.
  std::vector<std::string> responses(const Model& model) const override {
    return {model.basis.classes() ? model.class_column() : model.basis.responses().front()};
  }

  std::unique_ptr<InverseLink> inverse_link(const Model& model) const override {
    return std::make_unique<FamilyLink>(model);
  }

  Facts facts(const Model& model) const override {
    Facts facts = LikelihoodKind::facts(model);
    const std::unique_ptr<Family> family = Family::of(model.basis.spec());
    if (const auto classes = model.basis.classes(); classes && model.ledger.rows() > 0)
      facts.family += fmt::format("; the probability that {} is {}", model.responses().front(),
                                  model.layout().levels(*classes).back().second);
    if (family->link().name == "logit") facts.ratio = "Odds ratio";
    if (family->link().name == "log")
      facts.ratio = !family->is_discrete()                          ? "Ratio of means"
                    : family->response() == Family::Response::share ? "Risk ratio"
                                                                    : "Rate ratio";
    auto& [figures, remarks] = facts.responses.front();
    const double dispersion = std::pow(model.estimates.responses.front().residual_sd, 2);
    figures.push_back({"dispersion", "", dispersion});
    remarks.insert(remarks.begin(),
                   family->estimates_dispersion()
                       ? fmt::format("Dispersion: {}, from the Pearson residuals", rounded(dispersion))
                       : "Dispersion: taken to be 1");
    Parameters parameters = model.parameters();
    for (const auto& [name, value] : parameters)
      figures.push_back({name, name == family->parameter() ? name : "", value});
    if (const std::string name = family->parameter(); !parameters.empty())
      remarks.insert(remarks.begin() + 1,
                     fmt::format("{}: {},  Std. Error: {}", name, rounded(parameters[name]),
                                 rounded(parameters[name + "_stderr"])));
    return facts;
  }

  std::vector<std::string> warnings(const Model& model) const override {
    std::vector<std::string> warnings = LikelihoodKind::warnings(model);
    const std::string name = Family::of(model.basis.spec())->parameter();
    if (std::isinf(model.parameters()[name]))
      warnings.push_back(
          fmt::format("the estimate of {} is infinite: the rows vary no more than the family allows without "
                      "it, so these are the estimates at that limit",
                      name));
    if (const auto [statistic, ratio] = overdispersion(model); ratio > 0)
      warnings.push_back(
          fmt::format("overdispersion: {} is {:.3g} times its degrees of freedom, so the standard "
                      "errors are too small; use --family quasi{}, {}or --errors hc0",
                      statistic, ratio, model.basis.spec().family,
                      has_binary_response(model.basis.spec()) ? "" : "--family negative-binomial, "));
    return warnings;
  }

  std::pair<PassRequest, std::uint32_t> score_pass(const Model& model, bool is_unguarded) const override {
    DeviancePass pass{calibration_pass(model)};
    pass.has_moments = is_unguarded && has_binary_response(model.basis.spec());
    return {PassRequest::of(pass),
            Calibration::value_count + (pass.has_moments ? CalibrationPass::moment_count : 0)};
  }

  Score pooled_score(const Model& model, const WideVector& values) const override {
    return score_of(calibration_pass(model), model.basis.spec(), values, Calibration::least_pooled_rows);
  }

  ScoreFacts score_facts(const Model& model) const override {
    const bool is_binary = has_binary_response(model.basis.spec());
    ScoreFacts facts{.columns = {{"deviance", "Deviance", &Score::deviance},
                                 {"rmse", "RMSE", &Score::rmse},
                                 {"bias", "Bias", &Score::bias, 3, ScoreFacts::Column::Mark::solid},
                                 {"auc", is_binary ? "AUC" : "", &Score::auc, 3}},
                     .note = "Bias is the mean of observed less predicted."};
    if (!is_binary) return facts;
    facts.columns.insert(facts.columns.end(),
                         {{"auc_lower", "2.5 %", &Score::auc_lower, 3},
                          {"auc_upper", "97.5 %", &Score::auc_upper, 3},
                          {"auc_stderr", "", &Score::auc_error},
                          {"calibration_slope", "Slope", &Score::calibration_slope, 3},
                          {"calibration_slope_stderr", "", &Score::calibration_slope_error}});
    facts.note += " A calibration slope below 1 says that the predictions are too extreme.";
    return facts;
  }

  Errors errors(const Model& model, const Sums&, Rounds& rounds) const override {
    try {
      return {pooled_score(model, rounds.sum(PassRequest::of(calibration_pass(model)), {}).values).rmse};
    } catch (const InputError&) {
      return {{no_value}};  // some row's mean is outside the family's range
    }
  }

 private:
  static constexpr std::string_view no_weights =
      "a generalised model has no prediction intervals, so it takes no weight";

  static bool is_least_squares(const BasisSpec& spec) {
    return spec.family == "gaussian" && spec.link == "identity";
  }

  /// A statistic that is clearly too large for a dispersion of 1, and its ratio to its degrees of freedom.
  /// The ratio is 0 if there is none.
  std::pair<std::string_view, double> overdispersion(const Model& model) const {
    const BasisSpec& spec = model.basis.spec();
    const std::unique_ptr<Family> family = Family::of(spec);
    if (!model.iteration || model.robust || family->estimates_dispersion() || !family->parameter().empty())
      return {};
    const Segment& state = model.state;
    const std::size_t last = state.size() - 1;
    const bool is_count = !has_binary_response(spec), counts_trials = model.basis.responses().size() > 1;
    const bool is_zero_or_one =
        !counts_trials && std::abs((state(last, last) - state(last, 0)).hi) <= 1e-12 * state(last, 0).hi;
    // Single trials say nothing of their dispersion.
    if (is_zero_or_one && !is_count) return {};
    // A weight may count repeats.
    const double repeats = is_count || counts_trials ? state(0, 0).hi - model.ledger.effective_rows() : 0;
    const double df = residual_df(model) + std::max(repeats, 0.0), deviance = model.iteration->deviance;
    if (!(df > 0)) return {};
    if (deviance > std::max(1.5 * df, df + 5 * std::sqrt(2 * df))) return {"the deviance", deviance / df};
    if (is_zero_or_one || !is_count) return {};
    // Where most counts are 0, the deviance stays small. Pearson's statistic has a variance of 2 + 1/μ a row.
    const double pearson =
        model_problem(model).problem.residual_squares(model.estimates.responses.front().theta(), 0).hi;
    const double variance = df * (2 + (state(0, 0) / state(last, 0)).hi);
    if (pearson > std::max(2 * df, df + 5 * std::sqrt(variance)))
      return {"Pearson's statistic", pearson / df};
    return {};
  }

  static CalibrationPass calibration_pass(const Model& model) {
    CalibrationPass pass{.theta = model.estimates.responses.front().theta(),
                         .parameters = model.parameters()};
    merge_levels(pass.levels, model.levels, 0);
    std::tie(pass.start, pass.width) = calibration_bins(model);
    return pass;
  }
};

}  // namespace

const Kind& glm_kind() {
  static const GlmKind kind;
  return kind;
}

}  // namespace fedric
