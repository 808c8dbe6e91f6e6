#include "node/disclosure/leverage.h"

#include <algorithm>
#include <cmath>

namespace fedric {
namespace {

/// A residual this small beside its parts is only their rounding, as when a term is x/10.
constexpr double rounding = 0x1p-51;

}  // namespace

Leverages::Leverages(const Segment& gram, double limit)
    : factor_(gram, std::vector<double>(gram.size())),
      deviations_(factor_.inverse_diagonal()),
      limit_(limit * (1 + 1e-12)) {
  const std::size_t n = gram.size();
  double inflation = 0;
  for (std::size_t k = 0; k < n; ++k) inflation += gram(k, k).hi * deviations_[k];
  // n times that bounds the square of the condition number.
  if (n >= PlainCholesky::least_worthwhile_size && static_cast<double>(n) * inflation < 1e16)
    quick_.emplace(factor_);
  for (double& entry : deviations_) entry = std::sqrt(entry);
  for (std::size_t j = 0; j < n; ++j) {
    if (!factor_.aliased(j)) continue;
    WideVector column(n);
    for (std::size_t k = 0; k < n; ++k) column.set(k, gram(j, k));
    if (std::ranges::all_of(column.hi, [](double entry) { return entry == 0; })) continue;
    residuals_.push_back({factor_.solve(std::move(column)), std::sqrt(gram(j, j).hi / gram(0, 0).hi)});
    residuals_.back().contrast.set(j, -1);
  }
}

double Leverages::inverse_form(Columns columns, std::size_t row) {
  row_.resize(columns.size());
  for (std::size_t k = 0; k < columns.size(); ++k) row_.hi[k] = columns[k][row];
  return factor_.inverse_form(row_);
}

void Leverages::add_residuals(Residual& column, Columns columns, const double* weights, std::size_t rows) {
  WideVector residuals(rows);
  const std::vector<double> zeros(rows);
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (column.contrast.hi[k] != 0)
      add_scaled(residuals, 0, column.contrast[k], {columns[k], zeros.data()}, rows);
  }
  for (std::size_t r = 0; r < rows; ++r) {
    const double weight = weights != nullptr ? weights[r] : 1;
    const long double residual = residuals.hi[r], square = weight * residual * residual;
    // Rounding counts toward the total, so that the odd row just above it is not taken to stand alone.
    column.total += square;
    double parts = column.scale;
    if (square <= column.largest || std::abs(residual) <= rounding * parts) continue;
    for (std::size_t k = 0; k < columns.size(); ++k) parts += std::abs(column.contrast.hi[k] * columns[k][r]);
    if (std::abs(residual) <= rounding * parts) continue;
    column.largest = square;
    column.leverage = weight * inverse_form(columns, r);
  }
}

std::optional<std::size_t> Leverages::first_above(Columns columns, const double* weights, std::size_t rows) {
  for (Residual& column : residuals_) add_residuals(column, columns, weights, rows);
  const auto weight = [&](std::size_t r) { return weights != nullptr ? weights[r] : 1; };

  // √(φᵀPφ) ≤ Σ|φₖ|√Pₖₖ clears nearly every row of a long shard in O(n).
  std::vector<double> bounds(rows);
  for (std::size_t k = 0; k < columns.size(); ++k) {
    for (std::size_t r = 0; r < rows; ++r) bounds[r] += std::abs(columns[k][r]) * deviations_[k];
  }
  std::vector<std::size_t> unchecked;
  for (std::size_t r = 0; r < rows; ++r) {
    if (!(weight(r) * bounds[r] * bounds[r] <= limit_)) unchecked.push_back(r);
  }
  if (quick_ && 16 * unchecked.size() > rows) {
    const std::vector<double> forms = quick_->inverse_forms(columns, rows);
    std::erase_if(unchecked, [&](std::size_t r) { return weight(r) * forms[r] <= 0.99 * limit_; });
  }
  const auto above = std::ranges::find_if(
      unchecked, [&](std::size_t r) { return !(weight(r) * inverse_form(columns, r) <= limit_); });
  return above != unchecked.end() ? std::optional(*above) : std::nullopt;
}

// A residual is orthogonal to the other columns, so its own leverage adds to their leverage.
bool Leverages::residuals_are_spread() const {
  return std::ranges::all_of(residuals_, [&](const Residual& column) {
    return column.largest <= (limit_ - column.leverage) * column.total;
  });
}

}  // namespace fedric
