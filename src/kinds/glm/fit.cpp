#include "kinds/glm/fit.h"

#include <algorithm>
#include <cmath>

#include "basis/syntax/syntax.h"
#include "kinds/fitting/newton.h"
#include "kinds/fitting/working_state.h"
#include "kinds/glm/family.h"
#include "kinds/glm/parameter_search.h"
#include "model/solve.h"
#include "support/spelling.h"

namespace fedric {
namespace {

/// What the fit carries from one round to the next, besides the state of Newton's method.
struct FamilyState {
  NewtonPass pass;
  /// The values of the last round that summed the constants.
  WideVector constants;
  /// The steps since the null model was last at its minimum.
  std::int32_t null_steps = 0;
  double null_deviance = no_value;
  ParameterSearch search;
  /// True if Newton's method did not accept the last point.
  bool was_rejected = false;
};

void visit_fields(Is<FamilyState> auto& m, auto&& f) {
  visit_each(f, m.pass, m.constants, m.null_steps, m.null_deviance, m.search, m.was_rejected);
}

/// The deviance, as a sum of row losses. The null model is fitted alongside, in the same rounds.
class SumOfRowLosses final : public Objective {
 public:
  SumOfRowLosses(Model& model, Rounds& rounds, const Family& family, double null_eta)
      : model_(model), rounds_(rounds), family_(family) {
    pass_ = {.observed = !family.is_canonical(), .null_eta = null_eta, .constants = true};
    merge_levels(pass_.levels, model.levels, 0);
  }

  Value evaluate(const WideVector& theta, bool is_rough) override {
    pass_.theta = theta;
    pass_.is_rough = is_rough;
    if (std::exchange(state_.was_rejected, true)) state_.search.halve_step();
    if (has_parameter()) pass_.parameters = {{family_.parameter(), 1 / state_.search.next}};
    sums_ = rounds_.sum(PassRequest::of(pass_), {true, pass_.value_count(), true});
    // The saturated likelihood depends on the parameter, and so is then summed in every round.
    if (std::exchange(pass_.constants, has_parameter())) state_.constants = sums_.values;
    if (has_parameter())
      state_.search.judge(constant(NewtonPass::parameter_score), constant(NewtonPass::parameter_information));
    advance_null();
    const DoubleDouble deviance = sums_.values[NewtonPass::deviance];
    const double weight = constant(NewtonPass::weight), rows = model_.ledger.effective_rows();
    // Where the outcomes can be separated, the deviance may vanish, and so cannot give the scale by itself.
    const double dispersion = std::fmax(deviance.hi, family_.is_discrete() ? state_.null_deviance : 0) / rows;
    return {has_parameter() ? deviance - 2 * constant(NewtonPass::saturated) : deviance,
            sums_.values.hi[NewtonPass::is_outside] > 0,
            family_.estimates_dispersion() ? dispersion : std::min(weight / rows, 1.0),
            family_.response() == Family::Response::any ? 0 : weight};
  }

  void accept() override {
    const Layout layout = model_.layout();
    model_.working = sums_.segment.arranged(layout.keys());
    add_fit_to_residual(model_.working, pass_.theta, layout.model_columns());
    model_.iteration = {.empty_rows = constant(NewtonPass::empty_rows), .parameters = pass_.parameters};
    state_.was_rejected = false;
    if (!has_parameter() || pass_.theta.size() == 0) return;
    const double information = constant(NewtonPass::parameter_information), reciprocal = state_.search.next;
    model_.iteration->parameters[family_.parameter() + "_stderr"] =
        reciprocal > 0 ? 1 / (std::sqrt(information) * reciprocal * reciprocal) : no_value;
    state_.search.step(constant(NewtonPass::parameter_score), information);
  }

  // The standard errors come from the expected information, as R's do.
  bool is_finished() override {
    if (has_parameter() && !state_.search.is_settled) return false;
    return !std::exchange(pass_.observed, false) && (!pass_.null_eta || state_.null_steps == 0);
  }

  void finish(DoubleDouble change) override {
    Iteration& result = model_.iteration.value();
    result.deviance = std::max((sums_.values[NewtonPass::deviance] + change).hi, 0.0);
    result.null_deviance = state_.null_deviance;
    result.log_likelihood =
        family_.log_likelihood(constant(NewtonPass::saturated), result.deviance, constant(NewtonPass::weight),
                               model_.ledger.effective_rows());
  }

  std::string state() const override { return to_bytes(state_); }
  void restore(const std::string& state) override { state_ = from_bytes<FamilyState>(state); }

 private:
  bool has_parameter() const { return !family_.parameter().empty(); }
  double constant(NewtonPass::Value place) const { return state_.constants.hi[place]; }

  void advance_null() {
    constexpr int most_steps = 12;
    std::optional<double>& eta = pass_.null_eta;
    if (!eta) return;
    const std::vector<double>& values = sums_.values.hi;
    const double deviance = values[NewtonPass::null_deviance], score = values[NewtonPass::null_score];
    const double step = model_.basis.has_intercept() ? score / values[NewtonPass::null_information] : 0;
    if (values[NewtonPass::null_is_outside] > 0 || !std::isfinite(step) || ++state_.null_steps > most_steps) {
      state_.null_deviance = no_value;
      eta.reset();
    } else if (score * step <= 1e-10 * deviance || !model_.basis.has_offset()) {
      state_.null_deviance = deviance - score * step;
      state_.null_steps = 0;
      // The null model moves with a family's parameter, and so is then followed to the end.
      if (!has_parameter()) eta.reset();
    } else {
      *eta += family_.link().name != "log" ? step
              : family_.is_canonical()     ? std::log1p(step)
                                           : std::clamp(step, -2.0, 2.0);
    }
  }

  Model& model_;
  Rounds& rounds_;
  const Family& family_;
  FamilyState state_;
  NewtonPass& pass_ = state_.pass;
  Sums sums_;
};

void check_classes(const Model& model, const Layout& layout) {
  const std::optional<std::size_t> classes = model.basis.classes();
  if (!classes || layout.level_count(*classes) == 2) return;
  std::vector<std::string> labels;
  for (const auto& [key, label] : layout.levels(*classes)) labels.push_back(label);
  refuse(
      "under --family {4}, the response {0} must have two levels, but has {1}: {2}. To set one against the "
      "rest, write I({3})",
      model.responses().front(), labels.size(), first_few(labels, 6),
      name_text(model.responses().front()) +
          " == " + text_of({.kind = Syntax::Kind::string, .text = labels.back()}),
      model.basis.spec().family);
}

/// Fisher's discriminant, which is least squares on the outcome, rescaled. It saves a logistic fit a round or
/// two.
WideVector discriminant(const Model& model, const Layout& layout, double mean) {
  Problem problem = plain_problem(model).problem;
  problem.gram = model.state.gather(layout.working_columns());
  const double weight = model.state(0, 0).hi, variance = mean * (1 - mean);
  for (std::size_t k = 0; k < problem.terms(); ++k) {
    problem.ridge[k] /= variance;
    problem.prior[k] *= variance;
  }
  WideVector theta = Fit(problem).theta(0);
  const double within = std::clamp(problem.residual_squares(theta, 0).hi / weight, variance / 4, variance);
  theta.set(
      0, theta[0] - (mean + (0.5 - mean) * (1 - within / variance)) + within * std::log(mean / (1 - mean)));
  for (std::size_t k = 0; k < theta.size(); ++k) theta.set(k, theta[k] / within);
  return theta;
}

}  // namespace

std::pair<NewtonOptions, double> family_start(const Model& model, const FitOptions& options) {
  const Basis& basis = model.basis;
  const Layout layout = model.layout();
  const std::unique_ptr<const Family> family = Family::of(basis.spec());
  check_classes(model, layout);
  const Segment& state = model.state;
  const std::size_t last = state.size() - 1;
  const bool counts_trials = basis.responses().size() > 1,
             is_share = family->response() == Family::Response::share;
  const double mean = counts_trials ? (state(last - 1, 0) / (state(last - 1, 0) + state(last, 0))).hi
                                    : (state(last, 0) / state(0, 0)).hi;
  if (family->is_discrete() && (!(mean > 0) || (is_share && mean >= 1)))
    refuse("the response {} has the same outcome in every row, so --family {} has nothing to fit",
           model.responses().front(), basis.spec().family);

  NewtonOptions newton{.converges_quadratically = family->converges_quadratically()};
  // Some rows' curvature is raised to keep it positive, which may make the steps too short. Nearly every fit
  // is done in fewer rounds than this.
  if (!family->converges_quadratically() && family->parameter().empty()) newton.secant_after = 16;
  if (family->is_discrete())
    newton.divergence = is_share ? "they separate the outcomes, so that some rows are predicted perfectly"
                                 : "they set apart rows whose counts are all 0";
  // The null model's intercept. It is exact unless there is an offset.
  const std::optional<std::size_t> offset = layout.offset_column();
  const double null_eta = basis.has_intercept()
                              ? family->link().eta(mean) - (offset ? (state(*offset, 0) / state(0, 0)).hi : 0)
                              : 0;
  if (basis.has_intercept() && std::isfinite(null_eta)) {
    newton.fallback.resize(layout.terms().size());
    newton.fallback.set(0, null_eta);
  }
  const bool is_binary =
      !counts_trials && std::abs((state(last, last) - state(last, 0)).hi) <= 1e-12 * state(last, 0).hi;
  const Model* const start = options.start.get();
  const std::string& link = basis.spec().link;
  if (start != nullptr && !start->traits().predicts_class &&
      link == (start->basis.has_link() ? start->basis.spec().link : "identity")) {
    newton.start = coefficients_from(*start, model);
  } else if (link == "logit" && is_binary && basis.has_intercept() && !offset &&
             std::abs(mean - 0.5) <= 0.3) {
    newton.start = discriminant(model, layout, mean);
  }
  return {newton, null_eta};
}

void fit_family(Model& model, Rounds& rounds, const FitOptions& options) {
  const std::unique_ptr<const Family> family = Family::of(model.basis.spec());
  const auto [newton, null_eta] = family_start(model, options);
  SumOfRowLosses objective(model, rounds, *family, null_eta);
  minimize(objective, model, rounds, options, newton);
}

}  // namespace fedric
