// Least squares with stated uncertainties in the inputs too, which ISO/TS 28037 calls generalised distance
// regression.

#include "kinds/fitting/newton.h"
#include "kinds/fitting/working_state.h"
#include "kinds/uncertain/adjustment_pass.h"
#include "kinds/uncertain/stated.h"
#include "model/kind/site_data.h"
#include "model/solve.h"
#include "support/text.h"

namespace fedric {
namespace {

/// χ² as a function of the coefficients alone, since the sites eliminate the true inputs.
class ChiSquared final : public Objective {
 public:
  ChiSquared(Model& model, Rounds& rounds) : model_(model), rounds_(rounds), layout_(model.layout()) {
    merge_levels(pass_.levels, model.levels, 0);
  }

  Value evaluate(const WideVector& theta, bool) override {
    pass_.theta = theta;
    total_ = rounds_.sum(PassRequest::of(pass_), {.values = 1});
    // Uncertainties that are far too small must not make a step look long.
    return {total_.values[0], false, std::max(total_.values.hi[0] / model_.ledger.effective_rows(), 1.0)};
  }

  void accept() override {
    model_.working = total_.segment.arranged(layout_.keys());
    add_fit_to_residual(model_.working, pass_.theta, layout_.model_columns());
    model_.iteration.emplace();
  }

  void finish(DoubleDouble change) override {
    model_.iteration->deviance = std::max((total_.values[0] + change).hi, 0.0);
  }

 private:
  Model& model_;
  Rounds& rounds_;
  Layout layout_;
  AdjustmentPass pass_;
  Sums total_;
};

class UncertainInputsKind final : public StatedKind {
 public:
  UncertainInputsKind()
      : StatedKind(
            {.noun = "a model with uncertain inputs",
             .commands = {"train", "show", "limits", "report", "predict", "invert", "export", "anova",
                          "validate"},
             .options = {"ridge", "interval", "weight", "residuals", "type", "standardized-residuals",
                         "back-transform", "certificate", "uncertainty", "uncertainty-of",
                         "shared-uncertainty"},
             .fit_passes = {PassType::of<AdjustmentPass>()},
             .score_passes = {PassType::of<AdjustedSegmentPass>()},
             .refusals = {{"lack-of-fit",
                           "rows whose inputs are uncertain are not replicates; the chi-squared test that "
                           "show prints is the test of fit"}}}) {}

  bool claims(const BasisSpec& spec, const FormulaShape&) const override {
    return spec.states_uncertainties && !spec.uncertain_inputs.empty();
  }

  void check(const BasisSpec& spec, const FormulaShape& shape) const override {
    StatedKind::check(spec, shape);
    if (shape.responses > 1) refuse("--uncertainty-of needs a model of one response");
  }

  void fit(Model& model, Rounds& rounds, const FitOptions& options) const override {
    const WideVector start =
        options.start ? coefficients_from(*options.start, model) : Fit(plain_problem(model).problem).theta(0);
    ChiSquared objective(model, rounds);
    minimize(objective, model, rounds, options, {.start = start, .fallback = start, .secant_after = 2});
  }

  void assess(const Model& model, double, double penalty, ResponseEstimate& estimate) const override {
    estimate.loss = (model.iteration->deviance + penalty) / 2;
  }

  Traits traits(const Model& model) const override {
    Traits traits = StatedKind::traits(model);
    traits.reweights_rows = true;
    return traits;
  }

  Facts facts(const Model& model) const override {
    Facts facts = StatedKind::facts(model);
    facts.method =
        fmt::format("Generalised distance regression, with stated uncertainties in the response and in {}{}.",
                    join(model.basis.spec().uncertain_inputs),
                    model.ledger.has_shared_errors() ? ", and errors that a site's rows share" : "");
    facts.responses.front().remarks.push_back(fmt::format("Rounds: {}", 1 + model.later_rounds));
    return facts;
  }

  // A site is scored as in the linear model that the last round solved.

  std::pair<PassRequest, std::uint32_t> score_pass(const Model& model, bool is_unguarded) const override {
    Model linear = model;
    linear.state = model.working;
    for (std::size_t k = 0; k < linear.roundoff.size(); ++k) linear.roundoff[k] = working_roundoff(model, k);
    return StatedKind::score_pass(linear, is_unguarded);
  }

  std::shared_ptr<const Sums> scored_rows(const Model& model, SiteData& site) const override {
    if (!knows_levels(model.levels, *site.segment())) return site.segment();
    if (!site.can_scan()) refuse("scoring {} needs rows that can be read twice", declared.noun);
    const AdjustedSegmentPass pass{{model.levels, model.estimates.responses.front().theta()}};
    const auto sums = std::make_shared<Sums>(pass.sums_at(site));
    add_fit_to_residual(sums->segment.segment(), pass.theta, model.layout().model_columns());
    return sums;
  }
};

}  // namespace

const Kind& uncertain_inputs_kind() {
  static const UncertainInputsKind kind;
  return kind;
}

}  // namespace fedric
