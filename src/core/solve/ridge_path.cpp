#include "core/solve/ridge_path.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/solve/fit.h"
#include "support/refuse.h"
#include "support/threads.h"

namespace fedric {
namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
/// How far beyond the spectrum the search for γ goes. Further out, γ barely changes the solution.
constexpr double search_below = 1e-12, search_above = 1e8;
/// The ratio of neighbours on the search grid. Each direction shrinks over about two decades of γ.
constexpr double grid_ratio = 1.15;
constexpr double span_margin = 1e3;
constexpr int max_refinements = 12;
/// After a relative correction this small, the remaining error is below double precision.
constexpr double settled = 1e-13;
/// Above this, a relative correction that grows means that the refinement diverges.
constexpr double stalled = 1e-8;

/// Sums over the directions at one γ. With hⱼ = γ/(σⱼ² + γ), the share of direction j left unfitted:
struct Shrinkage {
  Shrinkage(const Components& of, double ridge)
      : rows(of.rows),
        squares(of.least_squares),
        error_df(of.rows - static_cast<double>(of.free_factor.rank() + of.spectrum.size())) {
    for (std::size_t j = 0; j < of.spectrum.size(); ++j) {
      const double left = ridge / (of.spectrum[j] + ridge),
                   fitted = of.spectrum[j] / (of.spectrum[j] + ridge);
      squares += of.energy[j] * left * left;
      squares_rate += of.energy[j] * left * left * fitted;
      error_df += left;
      error_df_rate += left * fitted;
    }
  }

  double gcv() const { return error_df > 0 ? rows * squares / (error_df * error_df) : not_a_number; }
  bool gcv_rising() const { return squares_rate * error_df > squares * error_df_rate; }

  double rows;
  /// Σλ(residual)² = least + Σcⱼ²hⱼ², and half its derivative in log γ.
  double squares, squares_rate = 0;
  /// rows − df = rows − rank + Σhⱼ, and its derivative in log γ.
  double error_df, error_df_rate = 0;
};

bool has_accurate_sums(const Components& components, double ridge) {
  return ridge >= components.sums_from &&
         Shrinkage(components, ridge).squares >= components.least_accurate_squares;
}

/// The solution for one response at one γ.
///
/// Coefficients of collinear terms cancel, in the fit and in the free terms. So w is refined iteratively
/// against the Gram matrix in double-double, with the components as the approximate inverse. This also
/// restores what their factor dropped: the small residual of each aliased term.
struct RidgeSolver {
  /// θ − θ⁰ of the penalised terms.
  WideVector shift() const {
    WideVector shift(of.penalised_terms());
    for (std::size_t j = 0; j < of.spectrum.size(); ++j) {
      const double* direction = of.directions[j];
      const double length = direction[shift.size() + response] / (of.spectrum[j] + ridge);
      for (std::size_t k = 0; k < shift.size(); ++k) shift.hi[k] += length * direction[k];
    }
    for (std::size_t k = 0; k < shift.size(); ++k) shift.hi[k] /= of.root_shape[k];
    WideVector before = shift;
    double least = HUGE_VAL;
    for (int round = 0; round < max_refinements; ++round) {
      std::vector<double> step = inverse_times(residual(shift));
      for (std::size_t k = 0; k < step.size(); ++k) step[k] /= of.root_shape[k];
      const double size = scaled_norm(step);
      // Small corrections that stop shrinking are rounding error in the residual.
      if (!(size < least / 2))
        return size < std::max(least, stalled * scaled_norm(shift.hi)) ? shift : before;
      least = size;
      before = shift;
      for (std::size_t k = 0; k < step.size(); ++k) shift.set(k, shift[k] + step[k]);
      if (size <= settled * scaled_norm(shift.hi)) return shift;
    }
    return shift;
  }

  /// The residual of the normal equations for w.
  std::vector<double> residual(const WideVector& shift) const {
    const WideVector theta = of.completed(shift, response);
    WideVector rest(of.terms);
    add_scaled(rest, 0, 1, of.gram.row(of.terms + response), of.terms);
    for (std::size_t i = of.free_terms; i < of.terms; ++i) {
      rest.set(i, rest[i] - dot(of.gram.row(i), theta.view(), i + 1));
      add_scaled(rest, 0, -theta[i], of.gram.row(i), i);
    }
    std::vector<double> result(shift.size());
    for (std::size_t k = 0; k < result.size(); ++k)
      result[k] = (rest[of.free_terms + k] - shift[k] * ridge * of.weight[k]).hi / of.root_shape[k];
    for (const std::size_t k : of.at_prior) result[k] = 0;
    return result;
  }

  /// (MMᵀ + γ)⁻¹v. Outside the span of M this is v/γ, which magnifies rounding error, so v is projected
  /// twice.
  std::vector<double> inverse_times(std::vector<double> v) const {
    const bool leaves_span = ridge > of.exact_below;
    std::vector<double> result(v.size());
    for (int pass = 0; pass < (leaves_span ? 2 : 1); ++pass) {
      for (std::size_t j = 0; j < of.spectrum.size(); ++j) {
        const double* direction = of.directions[j];
        const double share = std::transform_reduce(v.begin(), v.end(), direction, 0.0) / of.spectrum[j];
        const double length = share / (of.spectrum[j] + ridge);
        for (std::size_t k = 0; k < v.size(); ++k) {
          result[k] += length * direction[k];
          v[k] -= share * direction[k];
        }
      }
    }
    for (std::size_t k = 0; leaves_span && k < v.size(); ++k) result[k] += v[k] / ridge;
    return result;
  }

  /// The sum of the norms of the terms, each times its entry of `shift`.
  double scaled_norm(std::span<const double> shift) const {
    double sum = 0;
    for (std::size_t k = 0, i = of.free_terms; k < shift.size(); ++k, ++i)
      sum += std::abs(shift[k]) * std::sqrt(std::abs(of.gram(i, i).hi));
    return sum;
  }

  const Components& of;
  double ridge;
  std::size_t response;
};

// Bisects on the sign of the derivative: comparing values of GCV would locate only half the digits.
double turning_point(const Components& components, double falling, double rising) {
  for (int bit = 0; bit < std::numeric_limits<double>::digits; ++bit) {
    const double middle = falling + (rising - falling) / 2;
    (Shrinkage(components, middle).gcv_rising() ? rising : falling) = middle;
  }
  return rising;
}

double ridge_of_least_gcv(const Components& d) {
  if (d.spectrum.empty()) return 1;
  const auto [smallest, largest] = std::ranges::minmax(d.spectrum);
  const double low = std::max(smallest * search_below, std::numeric_limits<double>::min());
  const double high = std::min(largest * search_above, std::numeric_limits<double>::max() / 4);
  // With no rows to spare, or only repeats of others, a small ridge passes through them all whatever their
  // noise, and its GCV says nothing. Such a minimum counts only if there is no other.
  const auto interpolates = [&](double ridge) {
    return Shrinkage(d, ridge).error_df < 1 || (static_cast<double>(d.terms) >= d.rows &&
                                                Shrinkage(d, ridge).gcv() < 1e-12 * Shrinkage(d, high).gcv());
  };
  double best = high;
  std::pair least{true, HUGE_VAL};
  const auto consider = [&](double ridge) {
    if (const std::pair rank{interpolates(ridge), Shrinkage(d, ridge).gcv()};
        !std::isnan(rank.second) && rank < least) {
      best = ridge;
      least = rank;
    }
  };
  bool was_rising = Shrinkage(d, low).gcv_rising();
  if (was_rising) consider(low);
  double ridge = low;
  while (ridge < high) {
    const double next = std::min(high, ridge * grid_ratio);
    const bool rising = Shrinkage(d, next).gcv_rising();
    if (rising && !was_rising) consider(turning_point(d, ridge, next));
    was_rising = rising;
    ridge = next;
  }
  return !was_rising && Shrinkage(d, high).gcv() < least.second ? high : best;
}

/// A floor on GCV at any γ so small that it fits directions which doubles have not resolved.
double least_hidden_gcv(Problem problem, const Components& plain) {
  problem.ridge.assign(problem.terms(), 0);
  const Fit fit(problem);
  Shrinkage sums(plain, plain.exact_below < HUGE_VAL ? plain.exact_below : 0);
  sums.squares = 0;
  for (std::size_t y = 0; y < problem.responses(); ++y)
    sums.squares += fit.residual_squares(fit.theta(y), y).hi;
  return sums.gcv();
}

}  // namespace

RidgePath::RidgePath(const Problem& problem, std::span<const double> shape)
    : problem_(problem), shape_(shape.begin(), shape.end()) {
  if (shape.size() != problem.terms())
    refuse("the ridge path needs one weight for each of {} terms, not {}", problem.terms(), shape.size());
  for (const double weight : shape) {
    if (!std::isfinite(weight) || weight < 0) refuse("a ridge weight must be 0 or more, not {}", weight);
  }
  plain_ = Components::in_doubles(problem, shape);
}

const Components& RidgePath::exact() const {
  if (!exact_) exact_ = Components::exact(problem_, shape_);
  return *exact_;
}

PathPoint RidgePath::at(double ridge) const {
  if (!std::isfinite(ridge) || ridge < 0) refuse("the ridge must be finite and 0 or more, not {}", ridge);
  const Components& d =
      plain_ && ridge >= plain_->solves_from && has_accurate_sums(*plain_, ridge) ? *plain_ : exact();
  const Shrinkage sums(d, ridge);
  PathPoint point{.ridge = ridge,
                  .fit = sums.squares / 2,
                  .df = static_cast<double>(d.free_factor.rank()),
                  .gcv = sums.gcv()};
  for (const double squares : d.spectrum) point.df += squares / (squares + ridge);
  std::vector<WideVector> shifts(d.responses);
  parallel_for(
      d.responses, [&](std::size_t y, std::size_t) { shifts[y] = RidgeSolver{d, ridge, y}.shift(); },
      threads_worth(static_cast<double>(10 * d.terms * d.terms * d.responses)));
  for (std::size_t y = 0; y < d.responses; ++y) {
    const WideVector &shift = shifts[y], theta = d.completed(shift, y);
    for (std::size_t k = 0; k < shift.size(); ++k)
      point.penalty += d.weight[k] * shift.hi[k] * shift.hi[k] / 2;
    std::vector<double>& coef = point.coef.emplace_back(d.terms);
    for (std::size_t k = 0; k < d.terms; ++k)
      coef[d.order[k]] = k < d.free_terms && d.free_factor.aliased(k) ? not_a_number : theta.hi[k];
  }
  return point;
}

std::vector<Thetas> RidgePath::rough_solutions(std::span<const double> ridges) const {
  const Components& d = plain_ && std::ranges::min(ridges) >= plain_->sums_from ? *plain_ : exact();
  std::vector<std::vector<double>> factors;
  for (const double ridge : ridges) {
    for (double& factor : factors.emplace_back(d.spectrum)) factor = 1 / (factor + ridge);
  }
  return d.filtered(factors);
}

double RidgePath::best_ridge() const {
  if (plain_) {
    const double best = ridge_of_least_gcv(*plain_);
    if (has_accurate_sums(*plain_, best) &&
        (plain_->sums_from == 0 || Shrinkage(*plain_, best).gcv() <= least_hidden_gcv(problem_, *plain_)))
      return best;
  }
  return ridge_of_least_gcv(exact());
}

std::pair<double, double> RidgePath::span() const {
  const std::vector<double>& spectrum = (plain_ && plain_->sums_from == 0 ? *plain_ : exact()).spectrum;
  if (spectrum.empty()) return {1 / span_margin, span_margin};
  const auto [smallest, largest] = std::ranges::minmax(spectrum);
  return {smallest / span_margin, largest * span_margin};
}

}  // namespace fedric
