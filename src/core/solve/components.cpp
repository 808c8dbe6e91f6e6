#include "core/solve/components.h"

#include <Eigen/Core>
#include <algorithm>
#include <numeric>

#include "core/dense/eigensystem.h"
#include "core/gram/gram.h"
#include "core/gram/row_block.h"
#include "core/solve/elimination.h"
#include "core/solve/jacobi.h"
#include "core/solve/pivot_order.h"
#include "core/solve/symmetric_product.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// An aliased term's residual is arithmetic error if it is below this fraction of the norms of the terms that
/// it combines. Rounding in the input values leaves a much larger residual.
constexpr double arithmetic_rounding = 1e-30;
/// A number is significant if it exceeds its roundoff, or a residual that the factor dropped, by this factor.
constexpr double margin = 16;
/// The margin for a residual that is known to be only rounding error, and so must not affect the result.
constexpr double wide_margin = 1e12;
/// Relative to the largest, an eigenvalue in doubles that may be all rounding, and a γ that outweighs such.
constexpr double eigenvalue_rounding = 1e-15, least_refinable = 1e-12;
/// A sum of squares that is found by subtraction in doubles must be this share of the whole.
constexpr double least_remainder = 1e-6;

/// Row i of the Cholesky factor, also for an aliased term or a response, which have no pivot of their own.
WideVector factor_row(const Cholesky& factor, const SegmentView& gram, std::size_t i) {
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
double combined_norms(const Cholesky& factor, const SegmentView& gram, WideVector row) {
  factor.backward(row);
  double sum = 0;
  for (std::size_t k = 0; k < row.size(); ++k)
    sum += std::abs(row.hi[k]) * std::sqrt(std::abs(gram(k, k).hi));
  return sum;
}

}  // namespace

Components::Components(const Problem& problem, std::span<const double> shape,
                       std::vector<std::size_t> in_order)
    : terms(problem.terms()),
      free_terms(static_cast<std::size_t>(std::ranges::count(shape, 0.0))),
      responses(problem.responses()),
      rows(problem.rows),
      order(std::move(in_order)),
      gram(std::ranges::is_sorted(order) ? problem.gram : SegmentView(problem.gram.gather(order))),
      roundoff(problem.roundoff.empty() ? std::vector<double>(order.size())
                                        : gathered(problem.roundoff, order)),
      free_factor(gram, std::vector<double>(free_terms), roundoff) {
  const auto penalised = std::span(order).subspan(free_terms, terms - free_terms);
  weight = gathered(shape, penalised);
  for (const double value : weight) root_shape.push_back(std::sqrt(value));
  for (std::size_t y = 0; y < responses; ++y) priors.push_back(gathered(problem.prior_of(y), penalised));
}

Components Components::exact(const Problem& problem, std::span<const double> shape) {
  Components made(problem, shape, pivot_order(problem, shape));
  made.fill_directions(Cholesky(made.gram, std::vector<double>(made.terms), made.roundoff));
  made.spectrum = orthogonalize_columns(made.directions, made.penalised_terms(), made.responses);
  made.sum_energy();
  return made;
}

std::optional<Components> Components::in_doubles(const Problem& problem, std::span<const double> shape) {
  std::vector<std::size_t> order(problem.gram.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_partition(std::span(order).first(shape.size()),
                                [&](std::size_t k) { return shape[k] == 0; });
  if (shape.size() < wide_columns + static_cast<std::size_t>(std::ranges::count(shape, 0.0)))
    return std::nullopt;
  Components made(problem, shape, std::move(order));
  return made.fill_from_eigenvectors() ? std::optional(std::move(made)) : std::nullopt;
}

void Components::sum_energy() {
  energy.resize(spectrum.size());
  for (std::size_t j = 0; j < spectrum.size(); ++j) {
    for (const double c : std::span(directions[j] + penalised_terms(), responses)) energy[j] += c * c;
  }
}

void Components::fill_directions(const Cholesky& factor) {
  std::vector<std::size_t> pivots;
  for (std::size_t j = free_terms; j < terms; ++j) {
    if (!factor.aliased(j)) pivots.push_back(j);
  }
  directions.reserve(pivots.size(), penalised_terms() + responses);
  const auto store = [&](std::size_t at, const WideVector& row, double divisor) {
    for (std::size_t j = 0; j < pivots.size(); ++j) directions[j][at] = row.hi[pivots[j]] / divisor;
  };
  std::vector<WideVector> response_rows;
  std::vector<double> response_norms;
  for (std::size_t y = terms; y < gram.size(); ++y) {
    response_rows.push_back(factor_row(factor, gram, y));
    response_norms.push_back(combined_norms(factor, gram, response_rows.back()));
  }
  std::vector from_priors(responses, WideVector(terms));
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
    for (std::size_t y = 0; y < responses; ++y) {
      if (priors[y][k] != 0) add_scaled(from_priors[y], 0, priors[y][k], row.view(), terms);
    }
    ThreadScope::tick();
  }
  if (rows == static_cast<double>(factor.rank())) exact = true;
  if (left_out > 0) exact_below = (exact ? wide_margin : margin) * left_out;
  for (std::size_t y = terms; y < gram.size(); ++y) {
    WideVector& row = response_rows[y - terms];
    // Where the fit interpolates, what remains is rounding, and GCV would divide it by nearly zero.
    const double left = (gram(y, y) - dot(row.view(), row.view(), terms)).hi;
    if (left > 0 && rows != static_cast<double>(factor.rank())) least_squares += left;
    add_scaled(row, 0, -1, from_priors[y - terms].view(), terms);
    store(y - free_terms, row, 1);
  }
}

// MMᵀ is the Schur complement of the free terms, scaled. Its eigenvector vⱼ gives Bⱼ = σⱼvⱼ.
bool Components::fill_from_eigenvectors() {
  const std::size_t n = penalised_terms();
  std::vector explained(free_terms, WideVector(n));
  std::vector<bool> is_constant(n);
  for (std::size_t k = 0, i = free_terms; k < n; ++k, ++i) {
    const WideVector row = factor_row(free_factor, gram, i);
    for (std::size_t f = 0; f < free_terms; ++f) explained[f].set(k, row[f]);
    is_constant[k] = (gram(i, i) - dot(row.view(), row.view(), free_terms)).hi <=
                     margin * Cholesky::tolerance(gram, roundoff, i);
    if (is_constant[k]) at_prior.push_back(k);
  }
  std::optional<Eigensystem> found = eigensystem(n, responses, [&](std::size_t k, double* entries) {
    WideVector row(k + 1);
    const WideView whole = gram.row(free_terms + k);
    add_scaled(row, 0, 1, {whole.hi + free_terms, whole.lo + free_terms}, k + 1);
    for (const WideVector& share : explained) add_scaled(row, 0, -share[k], share.view(), k + 1);
    for (std::size_t j = 0; j <= k; ++j)
      entries[j] = is_constant[k] || is_constant[j] ? 0 : row.hi[j] / root_shape[k] / root_shape[j];
  });
  if (!found || !(found->values.front() > 1e-200 && found->values.front() < 1e200)) return false;
  directions = std::move(found->vectors);
  spectrum = std::move(found->values);

  const double largest = spectrum.front(), spare_rows = rows - static_cast<double>(free_factor.rank());
  const std::size_t varying = n - at_prior.size();
  // Rows that have faded count as a fraction, which then does not bound the rank.
  const bool rows_bound_rank = spare_rows >= 1 && spare_rows <= static_cast<double>(varying) &&
                               spare_rows == std::floor(spare_rows) &&
                               (spare_rows == static_cast<double>(n) ||
                                spectrum[static_cast<std::size_t>(spare_rows)] < least_refinable * largest);
  std::size_t rank = rows_bound_rank ? static_cast<std::size_t>(spare_rows) : varying;
  if (spectrum[rank - 1] < plain_resolution * largest) sums_from = plain_resolution * largest;
  while (spectrum[rank - 1] < eigenvalue_rounding * largest) --rank;
  spectrum.resize(rank);
  if (rank < varying) exact_below = least_refinable * largest;
  solves_from = std::max(sums_from, rank < varying ? 2 * exact_below : 0);

  // The residual of the normal equations at the prior is Mz.
  Thetas starts;
  for (std::size_t y = 0; y < responses; ++y) starts.push_back(completed(WideVector(n), y));
  const std::vector<WideVector> products = symmetric_product(gram, starts);
  Eigen::MatrixXd sides(n, responses);
  double total = 0;
  for (std::size_t y = 0; y < responses; ++y) {
    total += residual_squares_from(gram, starts[y], y, dot(products[y].view(), starts[y].view(), terms)).hi;
    for (std::size_t k = 0, i = free_terms; k < n; ++k, ++i)
      sides.col(static_cast<Eigen::Index>(y))[static_cast<Eigen::Index>(k)] =
          is_constant[k] ? 0 : (gram(terms + y, i) - products[y][i]).hi / root_shape[k];
  }
  parallel_for(rank, [&](std::size_t j, std::size_t) {
    auto vector = Eigen::VectorXd::Map(directions[j], sides.rows());
    for (const std::size_t k : at_prior) directions[j][k] = 0;
    Eigen::VectorXd::Map(directions[j] + n, sides.cols()) =
        sides.transpose() * vector / std::sqrt(spectrum[j]);
    vector *= std::sqrt(spectrum[j]);
  });
  sum_energy();
  if (rows_bound_rank && sums_from == 0) return true;
  least_squares = std::max(0.0, total - std::reduce(energy.begin(), energy.end()));
  least_accurate_squares = least_remainder * total;
  return true;
}

WideVector Components::completed(const WideVector& shift, std::size_t response) const {
  const std::vector<double>& prior = priors[response];
  WideVector side(free_terms);
  add_scaled(side, 0, 1, gram.row(terms + response), free_terms);
  for (std::size_t k = 0; k < shift.size(); ++k)
    add_scaled(side, 0, -(shift[k] + prior[k]), gram.row(free_terms + k), free_terms);
  WideVector theta = free_factor.solve(std::move(side));
  for (std::size_t k = 0; k < shift.size(); ++k) theta.append(shift[k] + prior[k]);
  return theta;
}

std::vector<Thetas> Components::filtered(std::span<const std::vector<double>> factors) const {
  const auto n = static_cast<Eigen::Index>(penalised_terms()), count = std::ssize(spectrum),
             each = static_cast<Eigen::Index>(responses);
  const Eigen::Map<const Eigen::MatrixXd, 0, Eigen::OuterStride<>> all(
      count > 0 ? directions[0] : nullptr, n + each, count, static_cast<Eigen::Index>(directions.stride()));
  std::vector<Thetas> fits(factors.size());
  // Each task has solutions enough to pay for its pass through the directions.
  const std::size_t share = (31 + responses) / responses;
  const auto task = [&](std::size_t index, std::size_t) {
    const auto own = factors.subspan(index * share, std::min(share, factors.size() - index * share));
    Eigen::MatrixXd lengths(count, each * std::ssize(own));
    for (Eigen::Index k = 0; k < std::ssize(own); ++k)
      lengths.middleCols(k * each, each) =
          Eigen::VectorXd::Map(own[k].data(), count).asDiagonal() * all.bottomRows(each).transpose();
    Eigen::MatrixXd shifts = all.topRows(n) * lengths;
    shifts.array().colwise() /= Eigen::ArrayXd::Map(root_shape.data(), n);
    for (std::size_t k = 0; k < own.size() * responses; ++k) {
      const std::span shift(shifts.col(static_cast<Eigen::Index>(k)).data(), penalised_terms());
      const WideVector ordered = completed(WideVector(shift), k % responses);
      WideVector& theta = fits[index * share + k / responses].emplace_back(terms);
      for (std::size_t i = 0; i < terms; ++i) theta.set(order[i], ordered[i]);
    }
  };
  parallel_for((factors.size() + share - 1) / share, task,
               threads_worth(static_cast<double>(factors.size() * responses * terms * spectrum.size())));
  return fits;
}

std::vector<Thetas> principal_component_fits(const Problem& problem, std::span<const double> shape,
                                             std::span<const std::size_t> counts) {
  std::optional<Components> components = Components::in_doubles(problem, shape);
  const std::size_t most = std::ranges::max(counts);
  if (components && components->sums_from > 0 &&
      (most > components->spectrum.size() || components->spectrum[most - 1] < components->sums_from))
    components.reset();
  if (!components) components = Components::exact(problem, shape);
  const std::vector<double>& spectrum = components->spectrum;
  std::vector<std::size_t> by_size(spectrum.size());
  std::iota(by_size.begin(), by_size.end(), 0);
  std::ranges::stable_sort(by_size, std::greater(), [&](std::size_t j) { return spectrum[j]; });
  std::vector<std::vector<double>> factors;
  for (const std::size_t count : counts) {
    std::vector<double>& own = factors.emplace_back(spectrum.size());
    for (const std::size_t j : std::span(by_size).first(std::min(count, by_size.size())))
      own[j] = 1 / spectrum[j];
  }
  return components->filtered(factors);
}

}  // namespace fedric
