#include "core/solve/ridge_path.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/gram/gram.h"
#include "core/solve/cholesky.h"
#include "core/solve/jacobi.h"
#include "core/solve/pivot_order.h"
#include "support/refuse.h"

namespace fedric {
namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
/// How far beyond the spectrum the search for γ goes. Further out, γ barely changes the solution.
constexpr double search_below = 1e-12, search_above = 1e8;
/// The ratio of neighbours on the search grid. Each direction shrinks over about two decades of γ.
constexpr double grid_ratio = 1.15;
constexpr double span_margin = 1e3;
/// An aliased term's residual is arithmetic error if it is below this fraction of the norms of the terms that
/// it combines. Rounding in the input values leaves a much larger residual.
constexpr double arithmetic_rounding = 1e-30;
/// A number is significant if it exceeds its roundoff, or a residual that the factor dropped, by this factor.
constexpr double margin = 16;
/// The margin for a residual that is known to be only rounding error, and so must not affect the result.
constexpr double wide_margin = 1e12;
constexpr int max_refinements = 12;
/// After a relative correction this small, the remaining error is below double precision.
constexpr double settled = 1e-13;
/// Above this, a relative correction that grows means that the refinement diverges.
constexpr double stalled = 1e-8;

/// Row i of the Cholesky factor, also for an aliased term or a response, which have no pivot of their own.
WideVector factor_row(const Cholesky& factor, const Segment& gram, std::size_t i) {
  WideVector row(factor.size());
  if (i < factor.size() && !factor.aliased(i)) {
    for (std::size_t j = 0; j <= i; ++j) row.set(j, factor.lower(i, j));
    return row;
  }
  for (std::size_t j = 0; j < factor.size(); ++j) row.set(j, gram(i, j));
  factor.forward(row);
  return row;
}

/// Σ|zₖ|·‖term k‖, where z regresses on the terms the column that has this `row` of the factor.
double combined_norms(const Cholesky& factor, const Segment& gram, WideVector row) {
  factor.backward(row);
  double sum = 0;
  for (std::size_t k = 0; k < row.size(); ++k)
    sum += std::abs(row.hi[k]) * std::sqrt(std::abs(gram(k, k).hi));
  return sum;
}

std::vector<double> ordered_roundoff(const Problem& problem, std::span<const std::size_t> order) {
  std::vector<double> roundoff(order.size());
  for (std::size_t k = 0; k < problem.roundoff.size(); ++k) roundoff[k] = problem.roundoff[order[k]];
  return roundoff;
}

/// Sums over the directions at one γ. With hⱼ = γ/(σⱼ² + γ), the share of direction j left unfitted:
struct Shrinkage {
  /// Σλ(residual)² = least + Σcⱼ²hⱼ², and half its derivative in log γ.
  double squares = 0, squares_rate = 0;
  /// rows − df = rows − rank + Σhⱼ, and its derivative in log γ.
  double error_df = 0, error_df_rate = 0;

  bool gcv_rising() const { return squares_rate * error_df > squares * error_df_rate; }
};

}  // namespace

/// With the free terms first, the trailing block of the Cholesky factor describes the penalised terms after
/// the free ones are profiled out. Call it M once row k is divided by √shapeₖ, and let z be the responses'
/// rows of the factor less the prior's share. For wₖ = √shapeₖ(θₖ − θ⁰ₖ), twice the loss is
///
///     least + ‖Mᵀw − z‖² + γ‖w‖².
///
/// A rotation J that makes the columns Bⱼ of MJ orthogonal, with norms σⱼ, separates it. With c = Jᵀz,
///
///     w = Σ Bⱼ cⱼ / (σⱼ² + γ).
///
/// Every reported sum is then of positive terms, so nothing cancels. The factor is pivoted, so the columns of
/// M differ in size but are far from parallel, and each σⱼ has its own relative accuracy.
///
/// Coefficients of collinear terms do cancel, in the fit and in the free terms. So w is refined iteratively
/// against the Gram matrix in double-double, with the decomposition as the approximate inverse. This also
/// restores what the factor dropped: the small residual of each aliased term.
struct RidgePath::Decomposition {
  Decomposition(const Problem& problem, std::span<const double> shape);

  void fill_directions(const Cholesky& factor);
  Shrinkage shrinkage(double ridge) const;
  double gcv(double ridge) const;
  WideVector completed(const WideVector& shift, std::size_t response) const;
  std::vector<double> residual(double ridge, const WideVector& shift, std::size_t response) const;
  std::vector<double> inverse_times(double ridge, std::vector<double> v) const;
  double scaled_norm(std::span<const double> shift) const;
  WideVector refined_shift(double ridge, std::size_t response) const;
  double turning_point(double falling, double rising) const;

  std::size_t terms, free_terms, responses;
  double rows;
  std::vector<std::size_t> order;
  /// The problem's Gram matrix and roundoff, permuted to `order`.
  Segment gram;
  std::vector<double> roundoff;
  Cholesky free_factor;
  /// The shape, its square root, and θ⁰ for the penalised terms, in `order`.
  std::vector<double> weight, root_shape, prior;
  /// Column j is Bⱼ, then cⱼ for each response.
  ColumnBuffer directions;
  /// σⱼ², and cⱼ² summed over the responses.
  std::vector<double> spectrum, energy;
  double least_squares = 0;
  /// The penalised terms that the free ones explain exactly, and that therefore stay at their prior.
  std::vector<std::size_t> at_prior;
  /// Up to this γ, aliased terms are taken as exact combinations of the others.
  double exact_below = HUGE_VAL;
};

RidgePath::Decomposition::Decomposition(const Problem& problem, std::span<const double> shape)
    : terms(problem.terms()),
      free_terms(static_cast<std::size_t>(std::ranges::count(shape, 0.0))),
      responses(problem.responses()),
      rows(problem.rows),
      order(pivot_order(problem, shape)),
      gram(problem.gram.gather(order)),
      roundoff(ordered_roundoff(problem, order)),
      free_factor(gram, std::vector<double>(free_terms), roundoff) {
  for (std::size_t k = free_terms; k < terms; ++k) {
    weight.push_back(shape[order[k]]);
    root_shape.push_back(std::sqrt(shape[order[k]]));
    prior.push_back(problem.prior[order[k]]);
  }
  fill_directions(Cholesky(gram, std::vector<double>(terms), roundoff));
  spectrum = orthogonalize_columns(directions, prior.size(), responses);
  energy.resize(spectrum.size());
  for (std::size_t j = 0; j < spectrum.size(); ++j) {
    for (const double c : std::span(directions[j] + prior.size(), responses)) energy[j] += c * c;
  }
}

void RidgePath::Decomposition::fill_directions(const Cholesky& factor) {
  std::vector<std::size_t> pivots;
  for (std::size_t j = free_terms; j < terms; ++j) {
    if (!factor.aliased(j)) pivots.push_back(j);
  }
  directions.reserve(pivots.size(), prior.size() + responses);
  const auto store = [&](std::size_t at, const WideVector& row, double divisor) {
    for (std::size_t j = 0; j < pivots.size(); ++j) directions[j][at] = row.hi[pivots[j]] / divisor;
  };
  std::vector<WideVector> response_rows;
  std::vector<double> response_norms;
  for (std::size_t y = terms; y < gram.size(); ++y) {
    response_rows.push_back(factor_row(factor, gram, y));
    response_norms.push_back(combined_norms(factor, gram, response_rows.back()));
  }
  WideVector from_prior(terms);
  double left_out = 0;
  bool exact = true;
  for (std::size_t k = 0, i = free_terms; i < terms; ++k, ++i) {
    WideVector row = factor_row(factor, gram, i);
    if (const double squares = gram(i, i).hi; factor.aliased(i) && squares > 0) {
      const double arithmetic = arithmetic_rounding * combined_norms(factor, gram, row);
      const double rounding = arithmetic + margin * roundoff[i] / std::sqrt(squares);
      bool explained = true;
      for (std::size_t y = 0; y < responses; ++y) {
        const double shared = (gram(terms + y, i) - dot(row.view(), response_rows[y].view(), terms)).hi;
        const double norm = std::sqrt(std::abs(gram(terms + y, terms + y).hi));
        explained = explained && std::abs(shared) <= rounding * norm + arithmetic * response_norms[y];
      }
      const double left = (gram(i, i) - dot(row.view(), row.view(), terms)).hi;
      left_out += (std::abs(left) + roundoff[i] + gram_rounding(Precision::extended) * squares) / weight[k];
      for (const std::size_t j : pivots) {
        if (std::abs(row.hi[j]) <= rounding) row.set(j, 0);
      }
      exact = exact && explained;
      if (explained && std::ranges::all_of(pivots, [&](std::size_t j) { return row.hi[j] == 0; }))
        at_prior.push_back(k);
    }
    store(k, row, root_shape[k]);
    add_scaled(from_prior, 0, prior[k], row.view(), terms);
  }
  if (rows == static_cast<double>(factor.rank())) exact = true;
  if (left_out > 0) exact_below = (exact ? wide_margin : margin) * left_out;
  for (std::size_t y = terms; y < gram.size(); ++y) {
    WideVector& row = response_rows[y - terms];
    // Where the fit interpolates, what remains is rounding, and GCV would divide it by nearly zero.
    const double left = (gram(y, y) - dot(row.view(), row.view(), terms)).hi;
    if (left > 0 && rows != static_cast<double>(factor.rank())) least_squares += left;
    add_scaled(row, 0, -1, from_prior.view(), terms);
    store(y - free_terms, row, 1);
  }
}

Shrinkage RidgePath::Decomposition::shrinkage(double ridge) const {
  Shrinkage sums{.squares = least_squares,
                 .error_df = rows - static_cast<double>(free_factor.rank() + spectrum.size())};
  for (std::size_t j = 0; j < spectrum.size(); ++j) {
    const double left = ridge / (spectrum[j] + ridge), fitted = spectrum[j] / (spectrum[j] + ridge);
    sums.squares += energy[j] * left * left;
    sums.squares_rate += energy[j] * left * left * fitted;
    sums.error_df += left;
    sums.error_df_rate += left * fitted;
  }
  return sums;
}

double RidgePath::Decomposition::gcv(double ridge) const {
  const Shrinkage sums = shrinkage(ridge);
  return sums.error_df > 0 ? rows * sums.squares / (sums.error_df * sums.error_df) : not_a_number;
}

// Recovers all of θ, in `order`, from θ − θ⁰ of the penalised terms.
WideVector RidgePath::Decomposition::completed(const WideVector& shift, std::size_t response) const {
  WideVector side(free_terms);
  add_scaled(side, 0, 1, gram.row(terms + response), free_terms);
  for (std::size_t k = 0; k < shift.size(); ++k)
    add_scaled(side, 0, -(shift[k] + prior[k]), gram.row(free_terms + k), free_terms);
  WideVector theta = free_factor.solve(std::move(side));
  for (std::size_t k = 0; k < shift.size(); ++k) theta.append(shift[k] + prior[k]);
  return theta;
}

// The residual of the normal equations for w.
std::vector<double> RidgePath::Decomposition::residual(double ridge, const WideVector& shift,
                                                       std::size_t response) const {
  const WideVector theta = completed(shift, response);
  WideVector rest(terms);
  add_scaled(rest, 0, 1, gram.row(terms + response), terms);
  for (std::size_t i = free_terms; i < terms; ++i) {
    rest.set(i, rest[i] - dot(gram.row(i), theta.view(), i + 1));
    add_scaled(rest, 0, -theta[i], gram.row(i), i);
  }
  std::vector<double> result(shift.size());
  for (std::size_t k = 0; k < result.size(); ++k)
    result[k] = (rest[free_terms + k] - shift[k] * ridge * weight[k]).hi / root_shape[k];
  for (const std::size_t k : at_prior) result[k] = 0;
  return result;
}

// (MMᵀ + γ)⁻¹v. Outside the span of M this is v/γ, which magnifies rounding error, so v is projected twice.
std::vector<double> RidgePath::Decomposition::inverse_times(double ridge, std::vector<double> v) const {
  const bool leaves_span = ridge > exact_below;
  std::vector<double> result(v.size());
  for (int pass = 0; pass < (leaves_span ? 2 : 1); ++pass) {
    for (std::size_t j = 0; j < spectrum.size(); ++j) {
      const double* direction = directions[j];
      const double share = std::transform_reduce(v.begin(), v.end(), direction, 0.0) / spectrum[j];
      const double length = share / (spectrum[j] + ridge);
      for (std::size_t k = 0; k < v.size(); ++k) {
        result[k] += length * direction[k];
        v[k] -= share * direction[k];
      }
    }
  }
  for (std::size_t k = 0; leaves_span && k < v.size(); ++k) result[k] += v[k] / ridge;
  return result;
}

// The sum of the norms of the terms, each times its entry of `shift`.
double RidgePath::Decomposition::scaled_norm(std::span<const double> shift) const {
  double sum = 0;
  for (std::size_t k = 0; k < shift.size(); ++k)
    sum += std::abs(shift[k]) * std::sqrt(std::abs(gram(free_terms + k, free_terms + k).hi));
  return sum;
}

// Computes θ − θ⁰ of the penalised terms, with iterative refinement.
WideVector RidgePath::Decomposition::refined_shift(double ridge, std::size_t response) const {
  WideVector shift(prior.size());
  for (std::size_t j = 0; j < spectrum.size(); ++j) {
    const double* direction = directions[j];
    const double length = direction[prior.size() + response] / (spectrum[j] + ridge);
    for (std::size_t k = 0; k < shift.size(); ++k) shift.hi[k] += length * direction[k];
  }
  for (std::size_t k = 0; k < shift.size(); ++k) shift.hi[k] /= root_shape[k];
  WideVector before = shift;
  double least = HUGE_VAL;
  for (int round = 0; round < max_refinements; ++round) {
    std::vector<double> step = inverse_times(ridge, residual(ridge, shift, response));
    for (std::size_t k = 0; k < step.size(); ++k) step[k] /= root_shape[k];
    const double size = scaled_norm(step);
    // Small corrections that stop shrinking are rounding error in the residual.
    if (!(size < least / 2)) return size < std::max(least, stalled * scaled_norm(shift.hi)) ? shift : before;
    least = size;
    before = shift;
    for (std::size_t k = 0; k < step.size(); ++k) shift.set(k, shift[k] + step[k]);
    if (size <= settled * scaled_norm(shift.hi)) return shift;
  }
  return shift;
}

// Bisects on the sign of the derivative: comparing values of GCV would locate only half the digits.
double RidgePath::Decomposition::turning_point(double falling, double rising) const {
  for (int bit = 0; bit < std::numeric_limits<double>::digits; ++bit) {
    const double middle = falling + (rising - falling) / 2;
    (shrinkage(middle).gcv_rising() ? rising : falling) = middle;
  }
  return rising;
}

RidgePath::RidgePath(const Problem& problem, std::span<const double> shape) {
  if (shape.size() != problem.terms())
    refuse("the ridge path needs one weight for each of {} terms, not {}", problem.terms(), shape.size());
  for (const double weight : shape) {
    if (!std::isfinite(weight) || weight < 0) refuse("a ridge weight must be 0 or more, not {}", weight);
  }
  decomposition_ = std::make_unique<const Decomposition>(problem, shape);
}

RidgePath::~RidgePath() = default;

PathPoint RidgePath::at(double ridge) const {
  if (!std::isfinite(ridge) || ridge < 0) refuse("the ridge must be finite and 0 or more, not {}", ridge);
  const Decomposition& d = *decomposition_;
  PathPoint point{.ridge = ridge,
                  .fit = d.shrinkage(ridge).squares / 2,
                  .df = static_cast<double>(d.free_factor.rank()),
                  .gcv = d.gcv(ridge)};
  for (const double squares : d.spectrum) point.df += squares / (squares + ridge);
  for (std::size_t y = 0; y < d.responses; ++y) {
    const WideVector shift = d.refined_shift(ridge, y), theta = d.completed(shift, y);
    for (std::size_t k = 0; k < shift.size(); ++k)
      point.penalty += d.weight[k] * shift.hi[k] * shift.hi[k] / 2;
    std::vector<double>& coef = point.coef.emplace_back(d.terms);
    for (std::size_t k = 0; k < d.terms; ++k)
      coef[d.order[k]] = k < d.free_terms && d.free_factor.aliased(k) ? not_a_number : theta.hi[k];
  }
  return point;
}

double RidgePath::best_ridge() const {
  const Decomposition& d = *decomposition_;
  if (d.spectrum.empty()) return 1;
  const auto [smallest, largest] = std::ranges::minmax(d.spectrum);
  const double low = std::max(smallest * search_below, std::numeric_limits<double>::min());
  const double high = std::min(largest * search_above, std::numeric_limits<double>::max() / 4);
  // With no rows to spare, or only repeats of others, a small ridge passes through them all whatever their
  // noise, and its GCV says nothing. Such a minimum counts only if there is no other.
  const auto interpolates = [&](double ridge) {
    return d.shrinkage(ridge).error_df < 1 ||
           (static_cast<double>(d.terms) >= d.rows && d.gcv(ridge) < 1e-12 * d.gcv(high));
  };
  double best = high;
  std::pair least{true, HUGE_VAL};
  const auto consider = [&](double ridge) {
    if (const std::pair rank{interpolates(ridge), d.gcv(ridge)}; !std::isnan(rank.second) && rank < least) {
      best = ridge;
      least = rank;
    }
  };
  bool was_rising = d.shrinkage(low).gcv_rising();
  if (was_rising) consider(low);
  double ridge = low;
  while (ridge < high) {
    const double next = std::min(high, ridge * grid_ratio);
    const bool rising = d.shrinkage(next).gcv_rising();
    if (rising && !was_rising) consider(d.turning_point(ridge, next));
    was_rising = rising;
    ridge = next;
  }
  return !was_rising && d.gcv(high) < least.second ? high : best;
}

std::pair<double, double> RidgePath::span() const {
  if (decomposition_->spectrum.empty()) return {1 / span_margin, span_margin};
  const auto [smallest, largest] = std::ranges::minmax(decomposition_->spectrum);
  return {smallest / span_margin, largest * span_margin};
}

}  // namespace fedric
