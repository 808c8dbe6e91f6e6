#include "core/solve/cholesky.h"

#include <algorithm>
#include <cmath>

#include "core/arithmetic/wide_panel.h"

namespace fedric {
namespace {

/// Inputs are trusted to 13 digits, which leaves room for text written with 15 and for a few operations on
/// it. Squared, because pivots are sums of squares.
constexpr double input_rounding = 1e-26;
/// A pivot must exceed its estimated roundoff by this factor to count as nonzero.
constexpr double roundoff_margin = 16;
/// A pivot this many times its own column's tolerance is nonzero, whatever the other columns contribute.
constexpr double clear_margin = 1e10;
/// Rows factored together, so that each earlier row is fetched once for all of them.
constexpr std::size_t panel = WidePanel::width;

}  // namespace

double Cholesky::tolerance(const Segment& gram, std::span<const double> roundoff, std::size_t column) {
  return input_rounding * std::abs(gram(column, column).hi) +
         (roundoff.empty() ? 0 : roundoff_margin * roundoff[column]);
}

Cholesky::Cholesky(const Segment& gram, std::span<const double> ridge, std::span<const double> roundoff)
    : lower_(Segment::from(gram.packed().view(), ridge.size())), inverse_pivots_(ridge.size()) {
  const std::size_t n = ridge.size();
  std::vector<double> tolerance(n);
  for (std::size_t i = 0; i < n; ++i) {
    tolerance[i] = Cholesky::tolerance(gram, roundoff, i);
    lower_.add(i, i, ridge[i]);
  }
  WidePanel rows(n);
  for (std::size_t first = 0; first < n; first += panel) {
    const std::size_t last = std::min(n, first + panel);
    for (std::size_t j = 0; j < last; ++j) {
      if (j >= first) finish_row(j, tolerance);
      const WidePanel::Entry explained = rows.dots(lower_.row(j), j);
      for (std::size_t i = std::max(first, j + 1); i < last; ++i) {
        const DoubleDouble rest = lower_(i, j) - explained[i - first];
        lower_.set(i, j, rest * inverse_pivots_[j]);
        rows[j].set(i - first, lower_(i, j));
        // A column with no variance left can have no covariance left either.
        const double allowed = clear_margin * tolerance[j] * (std::abs(lower_(i, i).hi) + tolerance[i]);
        if (aliased(j) && rest.hi * rest.hi > allowed) indefinite_ = true;
      }
    }
  }
}

// The pivot is the squared residual of column i on the earlier columns. With z the coefficients of that
// regression, the rounding of all the columns involved could alone leave a pivot of Σ zₖ²·toleranceₖ.
void Cholesky::finish_row(std::size_t i, std::span<const double> tolerance) {
  const DoubleDouble pivot = lower_(i, i) - dot(lower_.row(i), lower_.row(i), i);
  double floor = tolerance[i];
  if (std::abs(pivot.hi) > floor && pivot.hi < clear_margin * floor + 1e-6 * lower_(i, i).hi) {
    WideVector z(i);
    for (std::size_t k = 0; k < i; ++k) z.set(k, lower_(i, k));
    backward(z, i);
    for (std::size_t k = 0; k < i; ++k) floor += z.hi[k] * z.hi[k] * tolerance[k];
  }
  if (pivot.hi > floor) {
    lower_.set(i, i, sqrt(pivot));
    inverse_pivots_.set(i, DoubleDouble(1) / lower_(i, i));
    return;
  }
  if (pivot.hi < -roundoff_margin * floor) indefinite_ = true;
  lower_.set(i, i, 0);
}

std::size_t Cholesky::rank() const {
  return size() - static_cast<std::size_t>(std::ranges::count(inverse_pivots_.hi, 0.0));
}

void Cholesky::forward(WideVector& v) const {
  for (std::size_t i = 0; i < size(); ++i)
    v.set(i, aliased(i) ? 0 : (v[i] - dot(lower_.row(i), v.view(), i)) * inverse_pivots_[i]);
}

void Cholesky::backward(WideVector& v, std::size_t count) const {
  for (std::size_t i = count; i-- > 0;) {
    v.set(i, v[i] * inverse_pivots_[i]);
    if (!aliased(i)) add_scaled(v, 0, -v[i], lower_.row(i), i);
  }
}

WideVector Cholesky::solve(WideVector v) const {
  forward(v);
  backward(v);
  return v;
}

double Cholesky::inverse_form(WideVector v) const {
  forward(v);
  return dot(v.view(), v.view(), size()).hi;
}

std::vector<double> Cholesky::inverse_diagonal() const {
  const std::size_t n = size();
  std::vector<double> diagonal(n);
  // Columns `first` onward of L⁻¹, without the zeros above row `first`.
  WidePanel columns(n);
  for (std::size_t first = 0; first < n; first += panel) {
    const std::size_t width = std::min(panel, n - first);
    std::array<DoubleDouble, panel> squares{};
    for (std::size_t i = first; i < n; ++i) {
      const WidePanel::Entry known =
          columns.dots(lower_.packed().view(Segment::row_start(i) + first), i - first);
      for (std::size_t c = 0; c < width; ++c) {
        const DoubleDouble unit = i == first + c ? 1 : 0, entry = (unit - known[c]) * inverse_pivots_[i];
        columns[i - first].set(c, entry);
        squares[c] += entry * entry;
      }
    }
    for (std::size_t c = 0; c < width; ++c) diagonal[first + c] = squares[c].hi;
  }
  return diagonal;
}

}  // namespace fedric
