#include "core/solve/cholesky.h"

#include <algorithm>
#include <cmath>
#include <thread>

#include "support/threads.h"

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
constexpr std::size_t panel_size = WidePanel::width;

std::size_t threads_for(std::size_t size) {
  const std::size_t worth = threads_worth(static_cast<double>(size * size * size) / 4);
  return worth > 1 ? std::min(worth, ThreadScope::threads()) : 1;
}

}  // namespace

double Cholesky::tolerance(const SegmentView& gram, std::span<const double> roundoff, std::size_t column) {
  return input_rounding * std::abs(gram(column, column).hi) +
         (roundoff.empty() ? 0 : roundoff_margin * roundoff[column]);
}

Cholesky::Cholesky(const SegmentView& gram, std::span<const double> ridge, std::span<const double> roundoff)
    : lower_(gram.leading(ridge.size())), inverse_pivots_(ridge.size()) {
  const std::size_t n = ridge.size();
  std::vector<double> tolerance(n);
  for (std::size_t i = 0; i < n; ++i) {
    tolerance[i] = Cholesky::tolerance(gram, roundoff, i);
    lower_.add(i, i, ridge[i]);
  }
  const std::size_t threads = threads_for(n);
  std::vector<WidePanel> rows(threads, WidePanel(n));
  std::atomic<std::size_t> finished = 0;
  std::atomic<bool> indefinite = false;
  const auto task = [&](std::size_t index, std::size_t thread) {
    if (!factor_rows(index * panel_size, tolerance, rows[thread], finished)) indefinite = true;
  };
  parallel_for((n + panel_size - 1) / panel_size, task, threads);
  indefinite_ = indefinite;
}

// Factors a panel of rows, and counts each as finished. It needs the earlier rows one by one, so the next
// panel can start long before this one ends. Returns false if the rows show the matrix to be indefinite.
bool Cholesky::factor_rows(std::size_t first, std::span<const double> tolerance, WidePanel& rows,
                           std::atomic<std::size_t>& finished) {
  const std::size_t last = std::min(size(), first + panel_size);
  bool is_definite = true;
  for (std::size_t j = 0; j < last; ++j) {
    while (j < first && finished <= j) std::this_thread::yield();
    if (j >= first) {
      is_definite = finish_row(j, tolerance) && is_definite;
      finished = j + 1;
    }
    const WidePanel::Entry explained = rows.dots(lower_.row(j), j);
    for (std::size_t i = std::max(first, j + 1); i < last; ++i) {
      const DoubleDouble rest = lower_(i, j) - explained[i - first];
      lower_.set(i, j, rest * inverse_pivots_[j]);
      rows[j].set(i - first, lower_(i, j));
      // A column with no variance left can have no covariance left either.
      const double allowed = clear_margin * tolerance[j] * (std::abs(lower_(i, i).hi) + tolerance[i]);
      if (aliased(j) && rest.hi * rest.hi > allowed) is_definite = false;
    }
  }
  return is_definite;
}

// The pivot is the squared residual of column i on the earlier columns. With z the coefficients of that
// regression, the rounding of all the columns involved could alone leave a pivot of Σ zₖ²·toleranceₖ.
bool Cholesky::finish_row(std::size_t i, std::span<const double> tolerance) {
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
    return true;
  }
  lower_.set(i, i, 0);
  return !(pivot.hi < -roundoff_margin * floor);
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

// The squared norm of L⁻¹v for each of a panel of vectors, which are zero before entry `first`. Entry i of
// vector c is entry(i, c).
WidePanel::Entry Cholesky::squares_after_forward(std::size_t first, const auto& entry) const {
  WidePanel solved(size() - first);
  WidePanel::Entry squares;
  for (std::size_t i = first; i < size(); ++i) {
    const WidePanel::Entry known =
        solved.dots(lower_.packed().view(Segment::row_start(i) + first), i - first);
    for (std::size_t c = 0; c < panel_size; ++c) {
      const DoubleDouble value = (DoubleDouble(entry(i, c)) - known[c]) * inverse_pivots_[i];
      solved[i - first].set(c, value);
      squares.set(c, squares[c] + value * value);
    }
  }
  return squares;
}

std::vector<double> Cholesky::inverse_forms(Columns columns, std::size_t rows) const {
  std::vector<double> forms(rows);
  const auto task = [&](std::size_t index, std::size_t) {
    const std::size_t first = index * panel_size, count = std::min(panel_size, rows - first);
    const auto entry = [&](std::size_t i, std::size_t c) { return c < count ? columns[i][first + c] : 0; };
    std::copy_n(squares_after_forward(0, entry).hi.begin(), count, &forms[first]);
  };
  parallel_for((rows + panel_size - 1) / panel_size, task,
               threads_worth(static_cast<double>(rows * size() * size())));
  return forms;
}

std::vector<double> Cholesky::inverse_diagonal() const {
  std::vector<double> diagonal(size());
  const auto task = [&](std::size_t index, std::size_t) {
    const std::size_t first = index * panel_size;
    const auto unit = [&](std::size_t i, std::size_t c) { return i == first + c ? 1.0 : 0.0; };
    std::copy_n(squares_after_forward(first, unit).hi.begin(), std::min(panel_size, size() - first),
                &diagonal[first]);
  };
  parallel_for((size() + panel_size - 1) / panel_size, task, threads_for(size()));
  return diagonal;
}

}  // namespace fedric
