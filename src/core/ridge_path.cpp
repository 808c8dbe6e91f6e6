#include "core/ridge_path.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/cholesky.h"
#include "core/jacobi.h"
#include "core/refuse.h"

namespace fedric {
namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
/// How far beyond the spectrum the search for γ goes. Further out, γ barely changes the solution.
constexpr double search_below = 1e-12, search_above = 1e8;
/// The ratio of neighbours on the search grid. Each direction shrinks over about two decades of γ.
constexpr double grid_ratio = 1.15;
constexpr double span_margin = 1e3;

/// The free terms, then the penalised ones from the largest down, then the responses.
std::vector<std::size_t> column_order(const Problem& problem, std::span<const double> shape) {
  std::vector<std::size_t> order, penalised;
  for (std::size_t k = 0; k < shape.size(); ++k) (shape[k] == 0 ? order : penalised).push_back(k);
  // Only the exponent counts, so that rounding cannot reorder standardised terms, whose sizes are equal. The
  // odd factor keeps those sizes, which are whole numbers, off the powers of two.
  std::ranges::sort(penalised, {}, [&](std::size_t k) {
    return std::pair(-std::logb(1.3 * problem.gram(k, k).hi / shape[k]), k);
  });
  order.insert(order.end(), penalised.begin(), penalised.end());
  for (std::size_t k = shape.size(); k < problem.gram.size(); ++k) order.push_back(k);
  return order;
}

/// Row i of the Cholesky factor, also for an aliased term or a response, which have no pivot of their own.
WideVector factor_row(const Cholesky& factor, const Segment& gram, std::size_t i) {
  WideVector row(factor.size());
  if (i < factor.size() && !factor.aliased(i)) {
    for (std::size_t j = 0; j <= i; ++j) row.set(j, factor.lower(i, j));
    return row;
  }
  for (std::size_t j = 0; j < factor.size(); ++j) row.set(j, gram(i, j));
  factor.forward(row);
  for (std::size_t j = i; j < factor.size(); ++j) row.set(j, 0);
  return row;
}

Cholesky leading_factor(const Segment& gram, std::size_t size, const Problem& problem,
                        std::span<const std::size_t> order) {
  std::vector<double> noise(size);
  for (std::size_t k = 0; k < size && !problem.noise.empty(); ++k) noise[k] = problem.noise[order[k]];
  return {gram, std::vector<double>(size), noise};
}

/// Sums over the directions at one γ. With hⱼ = γ/(σⱼ² + γ), the share of direction j left unfitted:
struct Shrinkage {
  /// Σλ(residual)² = least + Σcⱼ²hⱼ², and half its derivative in log γ.
  double squares = 0, squares_rate = 0;
  /// rows − df = rows − rank + Σhⱼ, and its derivative in log γ.
  double spare = 0, spare_rate = 0;

  bool gcv_rising() const { return squares_rate * spare > squares * spare_rate; }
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
/// Every reported sum is then of positive terms, so nothing cancels.
struct RidgePath::Decomposition {
  Decomposition(const Problem& problem, std::span<const double> shape);

  void fill_directions(const Cholesky& factor);
  Shrinkage shrinkage(double ridge) const;
  double gcv(double ridge) const;
  std::vector<double> coefficients(double ridge, std::size_t response) const;
  double turning_point(double falling, double rising) const;

  std::size_t terms, free_terms, responses;
  double rows;
  std::vector<std::size_t> order;
  /// The problem's, with its columns in `order`.
  Segment gram;
  Cholesky free_factor;
  /// √shape and θ⁰ of the penalised terms, in `order`.
  std::vector<double> root_shape, prior;
  /// Column j is Bⱼ, then cⱼ for each response.
  ColumnBuffer directions;
  /// σⱼ², and cⱼ² summed over the responses.
  std::vector<double> spectrum, energy;
  double least_squares = 0;
};

RidgePath::Decomposition::Decomposition(const Problem& problem, std::span<const double> shape)
    : terms(problem.terms()),
      free_terms(static_cast<std::size_t>(std::ranges::count(shape, 0.0))),
      responses(problem.responses()),
      rows(problem.rows),
      order(column_order(problem, shape)),
      gram(problem.gram.gather(order)),
      free_factor(leading_factor(gram, free_terms, problem, order)) {
  for (std::size_t k = free_terms; k < terms; ++k) {
    root_shape.push_back(std::sqrt(shape[order[k]]));
    prior.push_back(problem.prior[order[k]]);
  }
  fill_directions(leading_factor(gram, terms, problem, order));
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
  WideVector from_prior(terms);
  for (std::size_t k = 0; k < prior.size(); ++k) {
    const WideVector row = factor_row(factor, gram, free_terms + k);
    store(k, row, root_shape[k]);
    add_scaled(from_prior, 0, prior[k], row.view(), terms);
  }
  for (std::size_t y = terms; y < gram.size(); ++y) {
    WideVector row = factor_row(factor, gram, y);
    // Where the fit interpolates, what remains is rounding, and GCV would divide it by nearly zero.
    const double left = (gram(y, y) - dot(row.view(), row.view(), terms)).hi;
    if (left > 0 && rows != static_cast<double>(factor.rank())) least_squares += left;
    add_scaled(row, 0, -1, from_prior.view(), terms);
    store(y - free_terms, row, 1);
  }
}

Shrinkage RidgePath::Decomposition::shrinkage(double ridge) const {
  Shrinkage sums{.squares = least_squares,
                 .spare = rows - static_cast<double>(free_factor.rank() + spectrum.size())};
  for (std::size_t j = 0; j < spectrum.size(); ++j) {
    const double left = ridge / (spectrum[j] + ridge), fitted = spectrum[j] / (spectrum[j] + ridge);
    sums.squares += energy[j] * left * left;
    sums.squares_rate += energy[j] * left * left * fitted;
    sums.spare += left;
    sums.spare_rate += left * fitted;
  }
  return sums;
}

double RidgePath::Decomposition::gcv(double ridge) const {
  const Shrinkage sums = shrinkage(ridge);
  return sums.spare > 0 ? rows * sums.squares / (sums.spare * sums.spare) : not_a_number;
}

std::vector<double> RidgePath::Decomposition::coefficients(double ridge, std::size_t response) const {
  std::vector<double> shift(prior.size());
  for (std::size_t j = 0; j < spectrum.size(); ++j) {
    const double* direction = directions[j];
    const double length = direction[prior.size() + response] / (spectrum[j] + ridge);
    for (std::size_t k = 0; k < shift.size(); ++k) shift[k] += length * direction[k];
  }
  std::vector<double> theta(terms);
  WideVector side(free_terms);
  add_scaled(side, 0, 1, gram.row(terms + response), free_terms);
  for (std::size_t k = 0; k < shift.size(); ++k) {
    const DoubleDouble value = two_sum(prior[k], shift[k] / root_shape[k]);
    theta[order[free_terms + k]] = value.hi;
    add_scaled(side, 0, -value, gram.row(free_terms + k), free_terms);
  }
  side = free_factor.solve(side);
  for (std::size_t k = 0; k < free_terms; ++k) {
    theta[order[k]] = free_factor.aliased(k) ? not_a_number : side.hi[k];
  }
  return theta;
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
  if (shape.size() != problem.terms()) {
    refuse("the ridge path needs one weight for each of {} terms, not {}", problem.terms(), shape.size());
  }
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
  for (std::size_t j = 0; j < d.spectrum.size(); ++j) {
    const double fitted = d.spectrum[j] / (d.spectrum[j] + ridge);
    point.df += fitted;
    point.penalty += fitted * d.energy[j] / (d.spectrum[j] + ridge) / 2;
  }
  for (std::size_t y = 0; y < d.responses; ++y) point.coef.push_back(d.coefficients(ridge, y));
  return point;
}

double RidgePath::best_ridge() const {
  const Decomposition& d = *decomposition_;
  if (d.spectrum.empty()) return 1;
  const auto [smallest, largest] = std::ranges::minmax(d.spectrum);
  const double low = std::max(smallest * search_below, std::numeric_limits<double>::min());
  const double high = std::min(largest * search_above, std::numeric_limits<double>::max() / 4);
  double best = high, least = std::numeric_limits<double>::infinity();
  const auto consider = [&](double ridge) {
    if (const double error = d.gcv(ridge); error < least) {
      best = ridge;
      least = error;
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
  if (!was_rising) consider(high);
  return best;
}

std::pair<double, double> RidgePath::span() const {
  if (decomposition_->spectrum.empty()) return {1 / span_margin, span_margin};
  const auto [smallest, largest] = std::ranges::minmax(decomposition_->spectrum);
  return {smallest / span_margin, largest * span_margin};
}

}  // namespace fedric
