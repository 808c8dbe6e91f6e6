#include "core/solve/refinement.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <utility>

#include "core/solve/symmetric_product.h"

namespace fedric {
namespace {

/// Past this κ a step gains too few digits, and a singular matrix could pass for a regular one.
constexpr double largest_inverse_norm = 1e13;
constexpr int most_steps = 16;
/// A coefficient with this relative error is as good as exact, once it is rounded to a double.
constexpr double settled_error = 0x1p-57;
/// Relative to the largest coefficient: the rounding of double-double itself, and the largest
/// correction that may be put down to that rounding.
constexpr double least_error = 0x1p-104, largest_stalled = 1e-17;

/// The Frobenius norm of the scaled inverse, from its product with a few vectors of fixed, irregular entries.
double estimate_inverse_norm(const PlainCholesky& factor, const std::vector<double>& norms) {
  Panels probes(panel_width, norms.size());
  std::minstd_rand
      draws;  // NOLINT(*-random-generator-seed,cert-*): the same matrix must get the same estimate
  for (std::size_t k = 0; k < norms.size(); ++k) {
    for (std::size_t c = 0; c < panel_width; ++c)
      probes(c, k) = norms[k] * (2 * static_cast<double>(draws()) / std::minstd_rand::max() - 1);
  }
  factor.solve(probes);
  double squares = 0;
  for (std::size_t k = 0; k < norms.size(); ++k) {
    for (std::size_t c = 0; c < panel_width; ++c) squares += std::pow(probes(c, k) * norms[k], 2);
  }
  return std::sqrt(3 * squares / panel_width);
}

/// Refines the solution for every response at once.
class Refiner {
 public:
  Refiner(const Problem& problem, const Refinement& refinement, std::vector<double> norms)
      : problem_(problem),
        factor_(refinement.factor),
        contraction_(std::min(0.5, 1e-15 * refinement.inverse_norm)),
        norms_(std::move(norms)),
        steps_(problem.responses(), problem.terms()) {
    for (std::size_t y = 0; y < problem.responses(); ++y) sides_.push_back(problem.right_side(y));
    residuals_ = sides_;
    thetas_.assign(sides_.size(), WideVector(problem.terms()));
  }

  /// Returns false if the steps do not converge.
  bool run() {
    correct();
    std::vector<double> last(thetas_.size(), 1);
    std::vector<bool> is_done(thetas_.size());
    for (int step = 0; step < most_steps; ++step) {
      find_residuals();
      correct();
      for (std::size_t y = 0; y < thetas_.size(); ++y) {
        if (is_done[y]) continue;
        const auto [size, smallest, correction] = measure(y);
        if (!std::isfinite(size + correction)) return false;
        const double relative = size > 0 ? correction / size : 0,
                     ratio = relative / std::exchange(last[y], relative);
        if (ratio > 0.5 && relative > largest_stalled) return false;
        const double error = correction * std::max(contraction_, 16 * ratio);
        is_done[y] = ratio > 0.5 || error <= std::max(settled_error * smallest, least_error * size);
      }
      if (std::ranges::count(is_done, false) == 0) return true;
    }
    return false;
  }

  // With M = A + Γ and s the right side, the last residual r and correction δ leave Mθ − s = Mδ − r. So
  // θᵀMθ = θᵀs + sᵀδ − θᵀr, but for the product of two errors, and no further pass through A is needed.
  Solved solution(std::size_t y) const {
    const std::size_t n = problem_.terms();
    const WideVector& theta = thetas_[y];
    DoubleDouble form = dot(theta.view(), sides_[y].view(), n) - dot(theta.view(), residuals_[y].view(), n);
    for (std::size_t k = 0; k < n; ++k)
      form += sides_[y][k] * steps_(y, k) - theta[k] * theta[k] * problem_.ridge[k];
    const DoubleDouble squares = residual_squares_from(problem_.gram, theta, y, form);
    return {theta, squares.hi < 0 ? DoubleDouble() : squares};
  }

 private:
  /// The largest and smallest entries of θ, and the largest of the last correction, for columns of norm 1.
  struct Sizes {
    double size = 0, smallest = HUGE_VAL, correction = 0;
  };

  Sizes measure(std::size_t y) const {
    Sizes found;
    for (std::size_t k = 0; k < norms_.size(); ++k) {
      const double entry = std::abs(thetas_[y].hi[k]) * norms_[k];
      found.size = std::isnan(entry) ? HUGE_VAL : std::max(found.size, entry);
      found.correction = std::max(found.correction, std::abs(steps_(y, k)) * norms_[k]);
      if (!factor_.aliased(k)) found.smallest = std::min(found.smallest, entry);
    }
    return found;
  }

  void find_residuals() {
    residuals_ = symmetric_product(problem_.gram, thetas_);
    for (std::size_t y = 0; y < thetas_.size(); ++y) {
      for (std::size_t k = 0; k < norms_.size(); ++k)
        residuals_[y].set(k, sides_[y][k] - residuals_[y][k] - thetas_[y][k] * problem_.ridge[k]);
    }
  }

  void correct() {
    for (std::size_t y = 0; y < thetas_.size(); ++y) {
      for (std::size_t k = 0; k < norms_.size(); ++k) steps_(y, k) = residuals_[y].hi[k];
    }
    factor_.solve(steps_);
    for (std::size_t y = 0; y < thetas_.size(); ++y) {
      for (std::size_t k = 0; k < norms_.size(); ++k) thetas_[y].set(k, thetas_[y][k] + steps_(y, k));
    }
  }

  const Problem& problem_;
  const PlainCholesky& factor_;
  double contraction_;
  std::vector<double> norms_;
  std::vector<WideVector> sides_, thetas_, residuals_;
  Panels steps_;
};

}  // namespace

std::optional<Refinement> Refinement::of(const Problem& problem) {
  std::optional<PlainCholesky> factor = PlainCholesky::of(problem.gram, problem.ridge);
  if (!factor) return std::nullopt;
  std::vector<double> norms(problem.terms());
  double tolerance = 0;
  for (std::size_t k = 0; k < norms.size(); ++k) {
    if (factor->aliased(k)) continue;
    const double squares = problem.gram(k, k).hi + problem.ridge[k];
    norms[k] = std::sqrt(squares);
    tolerance = std::max(tolerance, Cholesky::tolerance(problem.gram, problem.roundoff, k) / squares);
  }
  // Cholesky calls a column aliased only if an eigenvalue of the scaled matrix is below the largest
  // tolerance.
  const double inverse_norm = estimate_inverse_norm(*factor, norms);
  if (!(inverse_norm < largest_inverse_norm && inverse_norm * tolerance < 0.1)) return std::nullopt;

  Refinement refinement{std::move(*factor), inverse_norm};
  Refiner refiner(problem, refinement, std::move(norms));
  if (!refiner.run()) return std::nullopt;
  for (std::size_t y = 0; y < problem.responses(); ++y) refinement.solutions.push_back(refiner.solution(y));
  return refinement;
}

}  // namespace fedric
