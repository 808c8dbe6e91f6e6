#include "store/solve.h"

#include <algorithm>
#include <cmath>

#include "core/convex.h"
#include "core/refuse.h"
#include "core/ridge_path.h"
#include "core/text.h"
#include "store/moments.h"

namespace fedric {
namespace {

/// Below this a sum of squares has lost its low half to underflow.
constexpr double underflow_noise = 1e-300;
/// Fewer correct digits than this get a warning.
constexpr double few_digits = 10;

WideVector flow_theta(const RiccatiState& flow, const Problem& problem, std::size_t response) {
  const std::size_t n = problem.terms();
  WideVector theta(flow.q[response]);
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j)
      theta.hi[i] += flow.P[i * n + j] * problem.ridge[j] * problem.prior[j];
  }
  return theta;
}

/// The fields that follow from θ alone.
ResponseEstimate assess(const Model& model, const Problem& problem, const WideVector& theta,
                        std::size_t response, double df) {
  const std::size_t column = model.state.size() - problem.responses() + response;
  const DoubleDouble residual = problem.residual_squares(theta, response);
  const DoubleDouble total = model.basis.has_intercept()
                                 ? column_moments(model, std::span(&column, 1)).centred_squares
                                 : model.state(column, column);
  ResponseEstimate estimate{.name = model.basis.responses()[response],
                            .coef = theta.hi,
                            .deviation = std::vector(theta.size(), no_value),
                            .loss = (residual + problem.ridge_squares(theta)).hi / 2};
  if (problem.rows - df > 1e-9) estimate.residual_sd = std::sqrt(residual.hi / (problem.rows - df));
  if (total.hi > 0) {
    estimate.unexplained = (residual / total).hi;
    estimate.r2 = (DoubleDouble(1) - residual / total).hi;
  }
  return estimate;
}

/// The digits of a convex solution. Terms that the penalty holds at zero take none.
double digits_of_nonzero(const Problem& problem, const std::vector<ConvexSolution>& solutions) {
  Problem kept;
  std::vector<std::size_t> columns;
  for (std::size_t k = 0; k < problem.gram.size(); ++k) {
    const bool is_term = k < problem.terms();
    if (is_term && std::ranges::all_of(
                       solutions, [&](const ConvexSolution& solution) { return solution.theta[k] == 0; }))
      continue;
    columns.push_back(k);
    kept.noise.push_back(problem.noise[k]);
    if (is_term) kept.ridge.push_back(problem.ridge[k]);
  }
  kept.gram = problem.gram.gather(columns);
  return Fit(kept).spread().digits;
}

void solve_convex(Model& model, const ModelProblem& posed, const ConvexPenalty& penalty) {
  const std::vector<ConvexSolution> solutions = minimize_convex(posed.problem, penalty, posed.scale);
  for (std::size_t k = 0; k < solutions.size(); ++k) {
    const ConvexSolution& solution = solutions[k];
    ResponseEstimate estimate = assess(model, posed.problem, WideVector(solution.theta), k, no_value);
    estimate.loss += penalty.strength * solution.penalty;
    for (std::size_t j = 0; j < penalty.linear.size(); ++j)
      estimate.loss -= penalty.linear[j] * solution.theta[j];
    if (solution.unbounded)
      refuse("the loss of {} has no minimum under this --linear; add a --ridge or bounds", estimate.name);
    for (std::size_t j = 0; j < solution.aliased.size(); ++j) {
      if (solution.aliased[j]) estimate.coef[j] = no_value;
    }
    estimate.iterations = solution.iterations;
    estimate.converged = solution.converged;
    model.estimates.responses.push_back(std::move(estimate));
  }
  model.estimates.df = no_value;
  if (model.estimates.digits < few_digits)
    model.estimates.digits = digits_of_nonzero(posed.problem, solutions);
}

/// The largest relative ℓ₁ distance between the integrator's θ and the exact one.
double flow_drift(const Model& model) {
  if (!model.flow) return 0;
  const Problem problem = model_problem(model).problem;
  const Fit fit(problem);
  double drift = 0;
  for (std::size_t k = 0; k < problem.responses(); ++k) {
    const WideVector exact = fit.theta(k), integrated = flow_theta(*model.flow, problem, k);
    double distance = 0, size = 0;
    for (std::size_t j = 0; j < exact.size(); ++j) {
      distance += std::abs(exact.hi[j] - integrated.hi[j]);
      size += std::abs(exact.hi[j]);
    }
    if (size > 0) drift = std::max(drift, distance / size);
  }
  return drift;
}

std::string first_few(const std::vector<std::string>& names) {
  constexpr std::size_t most = 20;
  if (names.size() <= most) return join(names);
  return fmt::format("{} and {} more", join(std::span(names).first(most)), names.size() - most);
}

}  // namespace

std::vector<double> ModelProblem::ridge_shape() const {
  std::vector<double> shape = scale;
  for (double& entry : shape) entry *= entry;
  return shape;
}

ModelProblem model_problem(const Model& model) {
  const Layout layout = model.layout();
  const Tuning& tuning = model.tuning;
  const std::size_t n = layout.terms().size();
  ModelProblem posed{.problem = {.gram = model.state.gather(layout.model_columns()),
                                 .ridge = tuning.ridge.expand(layout, "--ridge", {}),
                                 .prior = tuning.prior.expand(layout, "--prior", 0),
                                 .rows = model.ledger.effective_rows()},
                     .scale = std::vector<double>(n, 1)};
  Problem& problem = posed.problem;
  problem.ridge.resize(n);
  problem.prior.resize(n);
  for (const std::size_t column : layout.model_columns())
    problem.noise.push_back(model.noise[column] + underflow_noise);
  if (tuning.standardize) {
    posed.scale = term_deviations(model);
    std::ranges::replace(posed.scale, 0.0, 1.0);
  }
  if (n > 0 && layout.is_intercept(0)) posed.scale[0] = tuning.penalize_intercept ? 1 : 0;

  const std::vector<double> shape = posed.ridge_shape();
  for (std::size_t k = 0; k < n; ++k) problem.ridge[k] *= shape[k];
  return posed;
}

void choose_ridge(Model& model) {
  if (!model.tuning.auto_ridge) return;
  model.tuning.ridge = {.all = 1};
  if (model.ledger.rows() == 0) return;
  const ModelProblem posed = model_problem(model);
  model.tuning.ridge.all = RidgePath(posed.problem, posed.ridge_shape()).best_ridge();
}

void solve(Model& model, const ConvexPenalty* custom) {
  choose_ridge(model);
  const ModelProblem posed = model_problem(model);
  const Problem& problem = posed.problem;
  const Layout layout = model.layout();
  const Fit fit(problem);
  const Fit::Spread spread = fit.spread();
  model.estimates = {.terms = layout.terms(),
                     .ridge = problem.ridge,
                     .prior = problem.prior,
                     .df = spread.df,
                     .condition = spread.condition,
                     .digits = spread.digits};
  if (custom != nullptr) return solve_convex(model, posed, *custom);
  if (model.tuning.convex()) return solve_convex(model, posed, model.tuning.convex_penalty(layout));

  for (std::size_t k = 0; k < problem.responses(); ++k) {
    const WideVector theta = model.flow ? flow_theta(*model.flow, problem, k) : fit.theta(k);
    ResponseEstimate estimate = assess(model, problem, theta, k, spread.df);
    for (std::size_t j = 0; j < problem.terms(); ++j) {
      if (!std::isfinite(theta.hi[j]))
        refuse("the estimate of {} overflows; rescale the data", layout.terms()[j]);
      if (fit.factor().aliased(j)) {
        estimate.coef[j] = no_value;
      } else {
        estimate.deviation[j] = estimate.residual_sd * std::sqrt(spread.diagonal[j]);
      }
    }
    model.estimates.responses.push_back(std::move(estimate));
  }
}

std::vector<std::string> model_warnings(const Model& model) {
  const Estimates& estimates = model.estimates;
  if (model.ledger.rows() == 0) return {"the model has no rows"};
  std::vector<std::string> warnings, aliased;
  for (std::size_t k = 0; k < estimates.terms.size(); ++k) {
    if (std::isnan(estimates.responses.front().coef[k])) aliased.push_back(estimates.terms[k]);
  }
  if (!aliased.empty()) {
    warnings.push_back(
        fmt::format("no estimate for {}: aliased, which is to say zero or a combination of earlier terms",
                    first_few(aliased)));
  }
  const auto is_plain = [](const Site& site) { return site.precision == Precision::plain; };
  const bool plain = std::ranges::any_of(model.ledger.sites, is_plain);
  if (plain && !aliased.empty()) {
    warnings.emplace_back(
        "--precision double leaves too few digits to tell an aliased term from an ill-conditioned one");
  }
  if (estimates.digits < (plain ? few_digits - 2 : few_digits)) {
    warnings.push_back(
        fmt::format("only about {:.0f} digits of the estimates are reliable (condition {:.1e}): {}",
                    estimates.digits, estimates.condition,
                    plain ? "train again with --precision extended"
                          : "cancellation, from forgetting much larger rows or from nearly aliased terms, "
                            "took the rest; train afresh, or rescale"));
  }
  const Layout layout = model.layout();
  std::vector<std::string> lost;
  for (std::size_t k = 0; k < estimates.terms.size(); ++k) {
    const std::size_t column = layout.model_columns()[k];
    const bool swamped = model.noise[column] > 1e-10 * std::abs(model.state(column, column).hi);
    if (swamped && std::isnan(estimates.responses.front().coef[k])) lost.push_back(estimates.terms[k]);
  }
  if (!lost.empty()) {
    warnings.push_back(fmt::format(
        "cancellation left no digits of {}; unless the remaining rows are all zero there, train afresh",
        first_few(lost)));
  }
  if (const double drift = flow_drift(model); drift > 1e-6) {
    warnings.push_back(
        fmt::format("the integrator's estimates are off the exact ones by {:.1e} (relative); shorten --step, "
                    "or run tune to go back to the exact ones",
                    drift));
  }
  const auto listed = model.tuning.ridge.by_term.find("(Intercept)");
  if (listed != model.tuning.ridge.by_term.end() && listed->second > 0 && !model.tuning.penalize_intercept) {
    warnings.emplace_back("the intercept's --ridge has no effect without --penalize-intercept");
  }
  for (const ResponseEstimate& response : estimates.responses) {
    if (response.converged) continue;
    warnings.push_back(
        fmt::format("the estimates for {} did not converge in {}; raise --max-iterations, or add a --ridge",
                    response.name, counted(response.iterations, "iteration")));
  }
  return warnings;
}

RiccatiState riccati_state(const Model& model) {
  if (model.flow) return *model.flow;
  const ModelProblem posed = model_problem(model);
  const Fit fit(posed.problem);
  RiccatiState state = fit.riccati_state();
  const std::size_t n = posed.problem.terms();
  for (std::size_t k = 0; k < n; ++k) {
    if (!fit.factor().aliased(k)) continue;
    for (std::size_t j = 0; j < n; ++j) state.P[k * n + j] = state.P[j * n + k] = no_value;
    for (std::vector<double>& q : state.q) q[k] = no_value;
  }
  return state;
}

}  // namespace fedric
