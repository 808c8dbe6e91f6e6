#include "core/convex/convex.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/convex/pdhg.h"
#include "core/convex/polish.h"
#include "support/refuse.h"

namespace fedric {
namespace {

/// Iterations between optimality tests.
constexpr std::size_t test_interval = 10;
/// Active-set steps tried from a nearby solution before PDHG is started at all.
constexpr std::size_t warm_steps = 12;
/// Caps the allowance for rounding, relative to the gradient, so that a diverging point cannot pass the test.
constexpr double max_rounding = 1e-7;

bool separable(const std::string& name) {
  return name == "none" || name == "l1" || name == "nonnegative" || name == "bounds";
}

/// Completes the penalty's lists, multiplies its weights by `scale`, and turns non-negativity into bounds.
ConvexPenalty prepared(const ConvexPenalty& given, std::size_t terms, std::span<const double> scale) {
  ConvexPenalty penalty = completed_penalty(given, terms);
  if (scale.size() != terms) fail("the penalty has {} scales for {} terms", scale.size(), terms);
  const bool weighted = has_strength(penalty);
  for (std::size_t k = 0; k < terms; ++k) {
    double& weight = penalty.weights[k];
    weight *= scale[k];
    if (!std::isfinite(weight) || weight < 0) refuse("term {} has the penalty weight {}", k + 1, weight);
    if (penalty.name == "nonnegative" && weight > 0) {
      if (penalty.upper[k] < 0)
        refuse("term {} must be nonnegative, but --upper is {}", k + 1, penalty.upper[k]);
      penalty.lower[k] = std::max(0.0, penalty.lower[k]);
    }
    if (!weighted) weight = 0;
  }
  if (penalty.name == "quadratic-norm") penalty.groups.assign(terms, 0);
  return penalty;
}

/// The units for Reduction. A separable penalty is not rescaled, so that its bounds are met exactly.
std::vector<double> units_of(const ConvexPenalty& penalty) {
  std::vector<double> units = penalty.weights;
  if (!separable(penalty.name)) return units;
  for (std::size_t k = 0; k < units.size(); ++k)
    units[k] = units[k] > 0 || penalty.lower[k] > -HUGE_VAL || penalty.upper[k] < HUGE_VAL ? 1 : 0;
  return units;
}

/// A custom proximal map takes one step size for all terms, so `uniform` uses the metric's geometric mean.
std::vector<double> pdhg_metric(const Reduction& reduction, bool uniform) {
  std::vector<double> metric(reduction.metric().begin(), reduction.metric().end());
  if (!uniform || metric.empty()) return metric;
  double logs = 0;
  for (const double entry : metric) logs += std::log(entry);
  metric.assign(metric.size(), std::exp(logs / static_cast<double>(metric.size())));
  return metric;
}

/// One problem and penalty, reduced once for any number of responses and strengths.
class Solver {
 public:
  Solver(const Problem& problem, const ConvexPenalty& penalty, std::span<const double> scale)
      : penalty_(prepared(penalty, problem.terms(), scale)),
        reduction_(Quadratic::of(problem, penalty_.linear), units_of(penalty_), penalty_.matrix),
        pdhg_(reduction_.quadratic(), pdhg_metric(reduction_, custom())) {}

  std::vector<ConvexSolution> solve(double strength, std::span<const ConvexSolution> start) {
    strength_ = strength;
    regularizer_ = regularizer(strength);
    std::vector<ConvexSolution> solutions;
    for (response_ = 0; response_ < reduction_.quadratic().rhs.size(); ++response_) {
      const bool warm = response_ < start.size() && usable(start[response_]);
      solutions.push_back(
          solve_response(warm ? std::span(start[response_].theta) : std::span<const double>()));
    }
    return solutions;
  }

 private:
  bool custom() const { return penalty_.name == "custom"; }

  bool usable(const ConvexSolution& start) const {
    return start.converged && start.theta.size() == penalty_.weights.size() &&
           std::ranges::all_of(start.theta, [](double value) { return std::isfinite(value); });
  }

  std::vector<double> kept(const std::vector<double>& values) const {
    std::vector<double> part;
    for (const std::size_t k : reduction_.kept()) part.push_back(values[k]);
    return part;
  }

  std::vector<double> with_free_terms(std::span<const double> x) const {
    std::vector<double> whole(penalty_.weights.size());
    for (std::size_t i = 0; i < x.size(); ++i) whole[reduction_.kept()[i]] = x[i];
    return whole;
  }

  /// Returns null for a custom penalty, which supplies only a proximal map.
  std::unique_ptr<Regularizer> regularizer(double strength) const {
    if (separable(penalty_.name) || strength == 0)
      return bounded_l1(strength, kept(penalty_.weights), kept(penalty_.lower), kept(penalty_.upper));
    if (penalty_.name == "l1-squared") return squared_l1(strength, reduction_.kept().size());
    if (penalty_.name == "max-squared") return squared_max(strength);
    return custom() ? nullptr : group_norms(strength, kept(penalty_.groups));
  }

  void proximal_map(std::span<double> v, std::span<const double> steps) const {
    if (regularizer_) return regularizer_->proximal_map(v, steps);
    if (v.empty()) return;
    std::vector<double> whole = with_free_terms(v);
    penalty_.proximal_map(whole, strength_ / steps[0]);
    std::ranges::copy(kept(whole), v.begin());
    if (!std::ranges::all_of(v, [](double value) { return std::isfinite(value); }))
      refuse("the custom proximal map returned a value that is not finite");
  }

  /// The relative optimality residual of `subgradient` at x, less what rounding x to double explains.
  double residual(const WideVector& x, const WideVector& descent, std::span<const double> subgradient) const {
    const Quadratic& quadratic = reduction_.quadratic();
    double worst = 0, scale = 0, rounding = 0;
    for (std::size_t k = 0; k < x.size(); ++k) {
      const double length = std::sqrt(reduction_.metric()[k]);
      const double miss = std::abs(descent.hi[k] - subgradient[k]);
      if (!std::isfinite(miss)) return HUGE_VAL;
      // If a term is collinear with the free terms, its gradient is only rounding error.
      const bool empty = quadratic.hessian(k, k).hi != reduction_.metric()[k];
      worst = std::max(worst,
                       (miss - (empty ? 2 * quadratic.noise[k] * quadratic.y_norms[response_] : 0)) / length);
      scale = std::max(scale, (std::abs(quadratic.rhs[response_].hi[k]) + std::abs(descent.hi[k])) / length);
      rounding += 4 * std::numeric_limits<double>::epsilon() * length * std::abs(x.hi[k]);
    }
    worst -= std::min(rounding, max_rounding * scale);
    return worst > 0 ? worst / scale : 0;
  }

  /// The residual of a proximal gradient step from x, which leaves x in place only if x is optimal.
  double fixed_point_residual(const WideVector& x) const {
    const std::span<const double> metric = reduction_.metric();
    const WideVector descent = reduction_.quadratic().descent(x, response_);
    std::vector<double> v(x.size());
    for (std::size_t k = 0; k < v.size(); ++k) v[k] = x.hi[k] + descent.hi[k] / metric[k];
    proximal_map(v, metric);
    for (std::size_t k = 0; k < v.size(); ++k) v[k] = descent.hi[k] - metric[k] * (v[k] - x.hi[k]);
    return residual(x, descent, v);
  }

  /// Polishes for at most `budget` steps. Returns true if the problem is solved or found to be unbounded.
  bool finish(Polish& polish, std::size_t budget, WideVector& x, ConvexSolution& status) const {
    const std::size_t before = polish.steps();
    const Polish::Outcome outcome = polish.run(std::min(budget, penalty_.max_iterations - status.iterations));
    status.iterations += polish.steps() - before;
    if (outcome == Polish::Outcome::unfinished) return false;
    const double reached = fixed_point_residual(polish.point());
    status.unbounded = outcome == Polish::Outcome::unbounded;
    if (!status.unbounded && !(reached <= penalty_.tolerance)) return false;
    status.converged = !status.unbounded;
    status.residual = reached;
    if (status.converged) x = polish.point();
    return true;
  }

  // Rebalancing and polishing each cost factorisations, so they come at ever longer intervals, and the polish
  // gets about as much work as PDHG has had.
  void iterate(std::optional<Polish>& polish, WideVector& x, ConvexSolution& status) {
    const auto map = [this](std::span<double> v, std::span<const double> steps) { proximal_map(v, steps); };
    std::size_t review_at = test_interval;
    for (std::size_t count = 1; status.iterations < penalty_.max_iterations && pdhg_.step(map); ++count) {
      if (++status.iterations < penalty_.max_iterations && count % test_interval != 0) continue;
      x = WideVector(pdhg_.point());
      status.residual = residual(x, reduction_.quadratic().descent(x, response_), pdhg_.subgradient());
      status.converged = status.residual <= penalty_.tolerance;
      if (count < review_at && !status.converged) continue;
      if (polish) {
        polish->offer(x);
        const std::size_t budget = status.converged ? 100 + 10 * x.size() : 3 + 20 * count / (20 + x.size());
        if (finish(*polish, budget, x, status)) return;
      }
      if (status.converged) return;
      pdhg_.rebalance();
      review_at = count + count / 2;
    }
  }

  ConvexSolution solve_response(std::span<const double> start) {
    ConvexSolution solution{.residual = HUGE_VAL, .aliased = reduction_.aliased()};
    WideVector x = start.empty() ? WideVector(reduction_.kept().size()) : reduction_.from_theta(start);
    for (std::size_t i = 0; i < x.size(); ++i) {
      const std::size_t k = reduction_.kept()[i];
      x.set(i, std::clamp(x.hi[i], penalty_.lower[k], penalty_.upper[k]));
    }
    std::optional<Polish> polish;
    if (regularizer_) polish.emplace(reduction_, *regularizer_, response_).offer(x);
    solution.unbounded = reduction_.unbounded(response_);
    if (!solution.unbounded && !(polish && !start.empty() && finish(*polish, warm_steps, x, solution))) {
      pdhg_.start(response_, x, !start.empty());
      iterate(polish, x, solution);
    }
    solution.theta = reduction_.to_theta(x, response_);
    if (!custom()) {
      solution.penalty = regularizer(1)->value(x).hi;
    } else {
      solution.penalty = penalty_.value ? penalty_.value(with_free_terms(x.hi)) : std::nan("");
    }
    return solution;
  }

  ConvexPenalty penalty_;
  Reduction reduction_;
  Pdhg pdhg_;
  double strength_ = 0;
  std::unique_ptr<Regularizer> regularizer_;
  std::size_t response_ = 0;
};

}  // namespace

std::vector<ConvexSolution> minimize_convex(const Problem& problem, const ConvexPenalty& penalty,
                                            std::span<const double> scale,
                                            std::span<const ConvexSolution> start) {
  return Solver(problem, penalty, scale).solve(penalty.strength, start);
}

std::vector<std::vector<ConvexSolution>> convex_path(const Problem& problem, const ConvexPenalty& penalty,
                                                     std::span<const double> scale,
                                                     std::span<const double> strengths) {
  if (!has_strength(penalty)) {
    refuse("--penalty {} has no strength for a path to follow; choose one that has, such as l1",
           penalty.name);
  }
  for (const double strength : strengths) {
    if (!std::isfinite(strength) || strength < 0)
      refuse("a strength must be finite and 0 or more, not {}", strength);
  }
  Solver solver(problem, penalty, scale);
  std::vector<std::vector<ConvexSolution>> path(strengths.size());
  std::span<const ConvexSolution> previous;
  // Start with the strongest penalty, because sparse solutions are the cheapest to find from a cold start.
  for (const std::size_t i : descending(strengths)) {
    path[i] = solver.solve(strengths[i], previous);
    previous = path[i];
  }
  return path;
}

}  // namespace fedric
