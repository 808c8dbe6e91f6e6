#include "model/solve.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/convex/convex.h"
#include "core/solve/partial_least_squares.h"
#include "core/solve/ridge_path.h"
#include "core/solve/threshold.h"
#include "model/kind/kind.h"
#include "model/statistics/inference.h"
#include "model/statistics/moments.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Below this a sum of squares has lost its low half to underflow.
constexpr double underflow_roundoff = 1e-300;
/// What double-double arithmetic leaves of a sum that is exactly zero, relative to the sizes of its parts.
constexpr double residue = 0x1p-101;
constexpr double ample_digits = 10;

WideVector flow_theta(const RiccatiState& flow, const Problem& problem, std::size_t response) {
  const std::size_t n = problem.terms();
  WideVector theta(flow.q[response]);
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < n; ++j)
      theta.hi[i] += flow.P[i * n + j] * problem.ridge[j] * problem.prior_of(response)[j];
  }
  return theta;
}

/// Returns θ, with zero for each coefficient whose contribution to every normal equation is within rounding.
WideVector without_residue(const Problem& problem, const Fit& fit, std::size_t response) {
  WideVector theta = fit.theta(response);
  const std::size_t n = problem.terms();
  // No equation's parts can add up to more than the norm of its column times `all`.
  std::vector<double> shares(n);
  for (std::size_t k = 0; k < n; ++k)
    shares[k] = std::abs(theta.hi[k]) * std::sqrt(std::abs(problem.gram(k, k).hi + problem.ridge[k]));
  const double all = 2 * std::reduce(shares.begin(), shares.end());
  if (std::ranges::none_of(shares, [&](double share) { return share > 0 && share <= 128 * residue * all; }))
    return theta;

  const auto contribution = [&](std::size_t i, std::size_t k) {
    return std::abs((problem.gram(i, k).hi + (i == k ? problem.ridge[k] : 0)) * theta.hi[k]);
  };
  std::vector<double> sizes = problem.right_side(response).hi;
  for (double& size : sizes) size = std::abs(size);
  fit.for_each_row([&](std::size_t i, std::size_t end) {
    for (std::size_t k = 0; k < end; ++k) {
      sizes[i] += contribution(i, k);
      sizes[k] += contribution(k, i);
    }
  });
  for (std::size_t k = 0; k < n; ++k) {
    // Solving adds to the rounding of the equations themselves.
    const auto hidden = [&](std::size_t i) { return contribution(i, k) <= 64 * residue * sizes[i]; };
    bool is_residue = std::isfinite(sizes[k]) && hidden(k);
    for (std::size_t i = 0; is_residue && i < n; ++i) is_residue = hidden(i);
    if (is_residue) theta.set(k, 0);
  }
  return theta;
}

/// The rounding of Σλ(residual)², which is found from sums far larger than itself.
double squares_residue(const Problem& problem, const WideVector& theta, std::size_t response) {
  const std::size_t y = problem.terms() + response;
  double size = std::sqrt(std::abs(problem.gram(y, y).hi));
  for (std::size_t k = 0; k < theta.size(); ++k)
    size += std::abs(theta.hi[k]) * std::sqrt(std::abs(problem.gram(k, k).hi));
  return residue * size * size;
}

/// The fields that follow from θ alone.
ResponseEstimate assess(const Model& model, const Problem& problem, const WideVector& theta,
                        DoubleDouble residual, std::size_t response, std::string name, double df) {
  const std::size_t column = model.state.size() - problem.responses() + response;
  const DoubleDouble total =
      model.basis.has_intercept()
          ? column_moments(model, std::span(&column, 1)).centred_squares * (model.basis.classes() ? 4 : 1)
          : problem.gram(problem.terms() + response, problem.terms() + response);
  const double rounding = squares_residue(problem, theta, response);
  const bool interpolates = !model.estimates.has_ridge() && !model.flow && !model.privacy &&
                            df == static_cast<double>(model.ledger.rows());
  if (interpolates || residual.hi <= rounding) {
    residual = 0;
  } else if (!model.iteration && total.hi > 0 && std::abs((total - residual).hi) <= rounding) {
    residual = total;
  }
  ResponseEstimate estimate{.name = std::move(name),
                            .coef = theta.hi,
                            .deviation = std::vector(theta.size(), no_value),
                            .loss = (residual + problem.ridge_squares(theta, response)).hi / 2};
  if (problem.rows - df > 1e-9) estimate.residual_sd = std::sqrt(residual.hi / (problem.rows - df));
  if (model.traits().has_known_scale) estimate.residual_sd = 1;
  if (model.iteration) {
    model.kind().assess(model, residual.hi, problem.ridge_squares(theta, response).hi, estimate);
  } else if (total.hi > 0) {
    estimate.unexplained = (residual / total).hi;
    estimate.r2 = ((total - residual) / total).hi;
  }
  // NaN here disables errors and intervals. Those that allow for the privacy noise are invalid under a
  // penalty.
  if (model.privacy && (!model.robust || model.estimates.has_ridge())) estimate.residual_sd = no_value;
  if (model.privacy && !model.robust) estimate.r2 = estimate.unexplained = no_value;
  return estimate;
}

double robust_deviation(const Fit& bread, const Segment& meat, std::size_t term) {
  WideVector unit(meat.size());
  unit.hi[term] = 1;
  return std::sqrt(std::max(meat.quadratic_form(bread.solve(std::move(unit))).hi, 0.0));
}

/// Splits the one estimate of a stacked model by response.
void unstack(Model& model) {
  const ResponseEstimate whole = std::exchange(model.estimates.responses, {}).front();
  const std::ptrdiff_t terms = std::ssize(model.estimates.terms);
  std::ptrdiff_t first = 0;
  for (const std::string& name : model.responses()) {
    ResponseEstimate& one = model.estimates.responses.emplace_back(whole);
    one.name = name;
    for (const auto list : {&ResponseEstimate::coef, &ResponseEstimate::deviation})
      (one.*list).assign((whole.*list).begin() + first, (whole.*list).begin() + first + terms);
    first += terms;
  }
  model.estimates.ridge.resize(terms);
  model.estimates.prior.resize(terms);
}

/// The correct digits of a convex solution, ignoring the terms that the penalty holds at zero.
double digits_of_nonzero(const Problem& problem, const std::vector<ConvexSolution>& solutions) {
  std::vector<std::size_t> terms, responses(problem.responses());
  std::iota(responses.begin(), responses.end(), 0);
  for (std::size_t k = 0; k < problem.terms(); ++k) {
    const auto is_zero = [&](const ConvexSolution& solution) { return solution.theta[k] == 0; };
    if (!std::ranges::all_of(solutions, is_zero)) terms.push_back(k);
  }
  const Problem kept = problem.part(terms, responses);
  return Fit(kept).spread().digits;
}

std::vector<ConvexSolution> thresholded(const Model& model, const ModelProblem& posed) {
  // The threshold holds for an intercept too, which is in the units of the response.
  std::vector<double> scale = posed.scale;
  std::ranges::replace(scale, 0.0, 1.0);
  return thresholded_least_squares(posed.problem, model.tuning.threshold, scale);
}

/// The rank of the whole problem does not bear on these fits, so it is never factored.
void solve_components(Model& model, const ModelProblem& posed) {
  const Thetas thetas = component_fits(posed, model.tuning, std::span(&model.tuning.components, 1)).front();
  model.estimates.df = model.estimates.condition = no_value;
  const std::vector<std::string> names = model.responses();
  for (std::size_t k = 0; k < thetas.size(); ++k) {
    const DoubleDouble squares = posed.problem.residual_squares(thetas[k], k);
    model.estimates.responses.push_back(
        assess(model, posed.problem, thetas[k], squares, k, names[k], no_value));
  }
  // The components may be as uncertain as the least certain term.
  const Layout layout = model.layout();
  for (const std::size_t& column : layout.model_columns()) {
    const double squares = column_moments(model, std::span(&column, 1)).centred_squares.hi;
    if (squares > 0)
      model.estimates.digits =
          std::clamp(2 - std::log10(model.roundoff[column] / squares), 0.0, model.estimates.digits);
  }
}

void solve_penalised(Model& model, const ModelProblem& posed, const ConvexPenalty& penalty) {
  const std::vector<ConvexSolution> solutions = penalty.name == "threshold"
                                                    ? thresholded(model, posed)
                                                    : minimize_convex(posed.problem, penalty, posed.scale);
  for (std::size_t k = 0; k < solutions.size(); ++k) {
    const ConvexSolution& solution = solutions[k];
    const WideVector theta(solution.theta);
    ResponseEstimate estimate = assess(model, posed.problem, theta, posed.problem.residual_squares(theta, k),
                                       k, model.responses()[k], no_value);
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
  if (model.estimates.digits < ample_digits)
    model.estimates.digits = digits_of_nonzero(posed.problem, solutions);
}

/// True if the estimates follow from the state alone, and nothing else in the model goes with them.
bool can_wait(const Model& model) {
  return !model.iteration && !model.robust && !model.privacy && !model.flow &&
         !model.tuning.has_other_penalty();
}

/// True if the errors are worth putting off, and no warning depends on them.
bool errors_can_wait(const Model& model, const Fit& fit, std::size_t terms) {
  constexpr std::size_t least_terms = 2048;
  return terms >= least_terms && can_wait(model) && !model.tuning.auto_ridge &&
         fit.least_digits().value_or(0) >= few_digits(model);
}

Estimates blank_estimates(const Model& model, const Problem& problem) {
  return {
      .terms = model.layout().terms(),
      .ridge = problem.ridge,
      .prior = model.tuning.response_priors.empty() ? problem.prior : std::vector(problem.terms(), no_value)};
}

void solve_with(Model& model, const ConvexPenalty* custom, SolveFor wanted) {
  if (model.sums) fail("Sums are solved by training on them");
  if (wanted == SolveFor::nothing && model.state.size() >= wide_columns && can_wait(model)) {
    // Posing the problem finds any list that no longer fits the terms.
    model.estimates = blank_estimates(model, model_problem(model).problem);
    model.estimates.solved_for = SolveFor::nothing;
    return;
  }
  choose_ridge(model);
  const ModelProblem posed = model_problem(model);
  const Problem& problem = posed.problem;
  const Layout layout = model.layout();
  model.estimates = blank_estimates(model, problem);
  if (model.tuning.components > 0) return solve_components(model, posed);
  const Fit fit(problem);
  const bool waits = wanted != SolveFor::all && errors_can_wait(model, fit, problem.terms());
  const bool has_ridge = model.estimates.has_ridge();
  const Fit::Spread spread = waits ? Fit::Spread{std::vector(problem.terms(), no_value),
                                                 has_ridge ? no_value : static_cast<double>(fit.rank()),
                                                 no_value, fit.least_digits().value_or(0)}
                                   : fit.spread();
  model.estimates.df = spread.df;
  model.estimates.condition = spread.condition;
  model.estimates.digits = spread.digits;
  if (waits) model.estimates.solved_for = SolveFor::coefficients;
  if (custom != nullptr) return solve_penalised(model, posed, *custom);
  if (model.tuning.has_other_penalty())
    return solve_penalised(model, posed, model.tuning.convex_penalty(layout));

  const std::vector<std::string> names = model.responses();
  for (std::size_t k = 0; k < std::min(problem.responses(), names.size()); ++k) {
    const WideVector theta =
        model.flow ? flow_theta(*model.flow, problem, k) : without_residue(problem, fit, k);
    ResponseEstimate estimate =
        assess(model, problem, theta, fit.residual_squares(theta, k), k, names[k], spread.df);
    for (std::size_t j = 0; j < problem.terms(); ++j) {
      if (!std::isfinite(theta.hi[j]))
        refuse("the estimate of {} overflows; rescale the data", state_terms(model)[j]);
      if (model.iteration && !model.is_stacked() && model.iteration->at_bounds.contains(layout.terms()[j])) {
        estimate.coef[j] = model.iteration->at_bounds.at(layout.terms()[j]);
      } else if (fit.aliased(j)) {
        estimate.coef[j] = no_value;
      } else {
        estimate.deviation[j] = estimate.residual_sd * std::sqrt(spread.diagonal[j]);
        if (model.robust && !model.estimates.has_ridge())
          estimate.deviation[j] =
              robust_or_none(robust_deviation(fit, model.robust->meats[k], j), estimate.deviation[j]);
      }
    }
    model.estimates.responses.push_back(std::move(estimate));
  }
  if (model.is_stacked()) unstack(model);
}

}  // namespace

std::vector<double> ModelProblem::ridge_shape() const {
  std::vector<double> shape = scale;
  for (double& entry : shape) entry *= entry;
  return shape;
}

ModelProblem model_problem(const Model& model) {
  ModelProblem posed = plain_problem(model);
  if (!model.iteration) return posed;
  Problem& problem = posed.problem;
  std::vector<std::size_t> columns = model.layout().working_columns();
  if (model.is_stacked()) {
    const std::size_t terms = problem.terms();
    columns.resize(model.working.size());
    std::iota(columns.begin(), columns.end(), 0);
    for (std::vector<double>* list : {&problem.ridge, &problem.prior}) {
      while (list->size() + 1 < columns.size()) list->push_back(list->at(list->size() - terms));
    }
  }
  problem.gram = {model.working, columns};
  problem.rows -= model.iteration->empty_rows;
  problem.roundoff.clear();
  for (const std::size_t column : columns)
    problem.roundoff.push_back(working_roundoff(model, column) + underflow_roundoff);
  return posed;
}

double working_roundoff(const Model& model, std::size_t column) {
  if (!model.iteration || !model.traits().reweights_rows) return model.roundoff[column];
  return model.roundoff[0] / model.state(0, 0).hi * std::abs(model.working(column, column).hi);
}

ModelProblem plain_problem(const Model& model) {
  const Layout layout = model.layout();
  const Tuning& tuning = model.tuning;
  const std::size_t n = layout.terms().size();
  ModelProblem posed{.problem = {.gram = layout.problem_gram(model.state),
                                 .ridge = tuning.ridge.expand(layout, "--ridge", {}),
                                 .prior = tuning.prior.expand(layout, "--prior", 0),
                                 .rows = model.ledger.effective_rows()},
                     .scale = std::vector<double>(n, 1)};
  Problem& problem = posed.problem;
  problem.ridge.resize(n);
  problem.prior.resize(n);
  if (!tuning.response_priors.empty())
    problem.prior = tuning.response_priors.arranged(layout.terms(), layout.responses()).by_columns();
  for (const std::size_t column : layout.model_columns())
    problem.roundoff.push_back(model.roundoff[column] + underflow_roundoff);
  if (tuning.standardize) {
    posed.scale = term_deviations(model);
    std::ranges::replace(posed.scale, 0.0, 1.0);
  }
  if (n > 0 && layout.is_intercept(0)) posed.scale[0] = tuning.penalize_intercept ? 1 : 0;

  const std::vector<double> shape = posed.ridge_shape();
  for (std::size_t k = 0; k < n; ++k) problem.ridge[k] *= shape[k];
  return posed;
}

std::vector<Thetas> component_fits(const ModelProblem& posed, const Tuning& tuning,
                                   std::span<const std::size_t> counts) {
  Problem problem = posed.problem;
  problem.prior.assign(problem.terms(), 0);
  return (tuning.penalty == "pls" ? partial_least_squares : principal_component_fits)(
      problem, posed.ridge_shape(), counts);
}

void choose_ridge(Model& model) {
  if (!model.tuning.auto_ridge) return;
  model.tuning.ridge = {.all = 1};
  if (model.ledger.rows() == 0) return;
  const ModelProblem posed = model_problem(model);
  model.tuning.ridge.all = RidgePath(posed.problem, posed.ridge_shape()).best_ridge();
}

void solve(Model& model, const ConvexPenalty* custom) { solve_with(model, custom, SolveFor::all); }
void solve(Model& model, SolveFor wanted) { solve_with(model, nullptr, wanted); }

double few_digits(const Model& model) {
  const bool is_plain = std::ranges::count(model.ledger.sites, Precision::plain, &Site::precision) > 0;
  return is_plain ? ample_digits - 2 : ample_digits;
}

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

std::vector<std::string> state_terms(const Model& model) {
  if (!model.is_stacked()) return model.estimates.terms;
  std::vector<std::string> names;
  for (const std::string& response : model.responses()) {
    for (const std::string& term : model.estimates.terms)
      names.push_back(fmt::format("{}~{}", response, term));
  }
  return names;
}

RiccatiState riccati_state(const Model& model) {
  if (model.flow) return *model.flow;
  const ModelProblem posed = model_problem(model);
  const Fit fit(posed.problem);
  RiccatiState state = fit.riccati_state();
  const std::size_t n = posed.problem.terms();
  for (std::size_t k = 0; k < n; ++k) {
    if (!fit.aliased(k)) continue;
    for (std::size_t j = 0; j < n; ++j) state.P[k * n + j] = state.P[j * n + k] = no_value;
    for (std::vector<double>& q : state.q) q[k] = no_value;
  }
  return state;
}

}  // namespace fedric
