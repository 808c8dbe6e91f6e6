#include "core/gram/row_factor.h"

#include <algorithm>
#include <cmath>

#include "support/threads.h"

namespace fedric {
namespace {

/// Householder's QR, in double-double. It takes the columns in strips that stay in the cache: each strip gets
/// the reflections so far, and then gives more, until there is one for each row.
class Reflections {
 public:
  Reflections(WideVector& entries, std::size_t columns)
      : entries_(entries), columns_(columns), rows_(entries.size() / columns) {}

  void run() {
    std::size_t first = 0;
    for (; first < columns_ && all_.size() < rows_; first += width) reduce(first, true);
    parallel_for(
        first < columns_ ? (columns_ - first + width - 1) / width : 0,
        [&](std::size_t k, std::size_t) { reduce(first + k * width, false); },
        threads_worth(static_cast<double>(rows_ * rows_ * columns_) * 8));
    entries_.resize(all_.size() * columns_);
  }

 private:
  static constexpr std::size_t width = 64;

  /// I − v vᵀ/half_square on the rows from its own on; then that row is negated if it `flips`.
  struct Reflection {
    WideVector v;
    DoubleDouble half_square;
    bool flips;
  };

  void reduce(std::size_t first, bool may_add) {
    const std::size_t count = std::min(width, columns_ - first);
    WideVector strip(rows_ * width);
    for (std::size_t r = 0; r < rows_; ++r) {
      for (std::size_t j = 0; j < count; ++j) strip.set(r * width + j, entries_[r * columns_ + first + j]);
    }
    std::vector<double> norms(count);
    for (std::size_t k = 0; may_add && k < rows_ * count; ++k)
      norms[k % count] = std::hypot(norms[k % count], strip.hi[k / count * width + k % count]);
    for (std::size_t k = 0; k < all_.size(); ++k) reflect(strip, k);
    for (std::size_t j = 0; may_add && j < count && all_.size() < rows_; ++j) add_for(strip, j, norms[j]);
    for (std::size_t r = 0; r < rows_; ++r) {
      for (std::size_t j = 0; j < count; ++j) entries_.set(r * columns_ + first + j, strip[r * width + j]);
    }
    ThreadScope::tick();
  }

  void reflect(WideVector& strip, std::size_t top) const {
    const auto& [v, half_square, flips] = all_[top];
    WideVector products(width);
    for (std::size_t r = top; r < rows_; ++r)
      add_scaled(products, 0, v[r - top], strip.view(r * width), width);
    const DoubleDouble factor = DoubleDouble(-1) / half_square;
    for (std::size_t r = top; r < rows_; ++r)
      add_scaled(strip, r * width, factor * v[r - top], products.view(), width);
    for (std::size_t j = 0; flips && j < width; ++j) strip.set(top * width + j, -strip[top * width + j]);
  }

  /// Clears column j below the next pivot. If what is left of it is only rounding, it gets no pivot.
  void add_for(WideVector& strip, std::size_t j, double norm) {
    constexpr double rounding = 1e-30;
    const std::size_t top = all_.size();
    // A power of two brings the column near 1, so that no square underflows.
    const double scale = norm > 1e-290 ? std::ldexp(1.0, -std::ilogb(norm)) : 0;
    WideVector v;
    for (std::size_t r = top; r < rows_; ++r) v.append(strip[r * width + j] * scale);
    const DoubleDouble length = sqrt(dot(v.view(), v.view(), v.size()));
    const bool has_pivot = length.hi > rounding;
    if (has_pivot) {
      const bool is_positive = v.hi[0] >= 0;
      v.set(0, v[0] + (is_positive ? length : -length));
      const DoubleDouble half_square = length * (is_positive ? v[0] : -v[0]);
      all_.push_back({std::move(v), half_square, is_positive});
      reflect(strip, top);
    }
    for (std::size_t r = all_.size(); r < rows_; ++r) strip.set(r * width + j, 0);
  }

  WideVector& entries_;
  std::size_t columns_, rows_;
  std::vector<Reflection> all_;
};

/// Gathers the rows of factors into blocks.
///
/// A block holds doubles, so a row h + l in double-double makes three: h itself, and h ± s·l with s = 2⁵².
/// The squares of the last two differ by 2s(hᵀl + lᵀh), which is all that h lacks and needs only plain
/// precision.
class FactorBlocks {
 public:
  explicit FactorBlocks(Segment& total) : total_(total) {}

  void add(const WeightedFactor& one) {
    const RowFactor& factor = *one.factor;
    if (one.weight != weight_ || factor.precision() != precision_) make_blocks();
    weight_ = one.weight;
    precision_ = factor.precision();
    for (std::size_t r = 0; r < factor.rows(); ++r) {
      if (rows_ == block_depth) make_blocks();
      for (std::size_t j = 0; j < total_.size(); ++j) high_[j][rows_] = low_[j][rows_] = 0;
      for (std::size_t j = 0, at = r * factor.columns; j < factor.columns; ++j, ++at) {
        if (one.places[j] == WeightedFactor::dropped) continue;
        high_[one.places[j]][rows_] = factor.values.hi[at];
        if (precision_ == Precision::extended) low_[one.places[j]][rows_] = factor.values.lo[at] * lift;
      }
      ++rows_;
    }
  }

  void finish() {
    make_blocks();
    multiply();
  }

 private:
  static constexpr double lift = 0x1p52;
  static constexpr std::size_t most_blocks = 8;

  WeightedBlock block_of(const ColumnBuffer& columns, Precision precision, double factor) const {
    WeightedBlock block(std::make_shared<const RowBlock>(columns.columns(), nullptr, 0, rows_, precision));
    block.factor = weight_ * factor;
    return block;
  }

  void make_blocks() {
    if (rows_ == 0) return;
    blocks_.push_back(block_of(high_, precision_, 1));
    if (precision_ == Precision::extended) {
      for (std::size_t j = 0; j < total_.size(); ++j) {
        for (std::size_t r = 0; r < rows_; ++r)
          std::tie(high_[j][r], low_[j][r]) = std::pair(high_[j][r] + low_[j][r], high_[j][r] - low_[j][r]);
      }
      corrections_.push_back(block_of(high_, Precision::plain, 0.5 / lift));
      corrections_.push_back(block_of(low_, Precision::plain, -0.5 / lift));
    }
    rows_ = 0;
    if (blocks_.size() == most_blocks) multiply();
  }

  void multiply() {
    add_blocks(std::exchange(blocks_, {}), total_);
    add_blocks(std::exchange(corrections_, {}), total_);
  }

  Segment& total_;
  ColumnBuffer high_{total_.size(), block_depth}, low_{total_.size(), block_depth};
  std::size_t rows_ = 0;
  DoubleDouble weight_;
  Precision precision_ = Precision::extended;
  std::vector<WeightedBlock> blocks_, corrections_;
};

}  // namespace

RowFactor RowFactor::of_rows(WideVector entries, std::size_t columns, Precision precision) {
  Reflections(entries, columns).run();
  if (precision == Precision::plain) entries.lo.clear();
  entries.hi.shrink_to_fit();
  entries.lo.shrink_to_fit();
  return {std::move(entries), columns};
}

RowFactor::RowFactor(WideVector entries, std::size_t count)
    : values(std::move(entries)), columns(count), totals{std::vector(count, 0.0), std::vector(count, 0.0)} {
  for (std::size_t r = 0; r < rows(); ++r) {
    const double* const row = &values.hi[r * columns];
    for (std::size_t j = 0; j < columns; ++j) {
      totals.sums[j] += row[0] * row[j];
      totals.squares[j] += row[j] * row[j];
    }
  }
}

void WeightedFactor::add_to(ColumnTotals& totals) const {
  for (std::size_t j = 0; j < places.size(); ++j) {
    if (places[j] == dropped) continue;
    totals.sums[places[j]] += weight.hi * factor->totals.sums[j];
    totals.squares[places[j]] += weight.hi * factor->totals.squares[j];
  }
}

void WeightedFactor::append_rows(WideVector& entries, std::size_t columns) const {
  const DoubleDouble root = sqrt(weight);
  const WideVector& values = factor->values;
  for (std::size_t r = 0; r < factor->rows(); ++r) {
    const std::size_t start = entries.size();
    entries.resize(start + columns);
    for (std::size_t j = 0, at = r * places.size(); j < places.size(); ++j, ++at) {
      if (places[j] != dropped)
        entries.set(start + places[j],
                    DoubleDouble(values.hi[at], values.lo.empty() ? 0 : values.lo[at]) * root);
    }
  }
}

void add_factors(std::span<const WeightedFactor> factors, Segment& total) {
  if (factors.empty()) return;
  FactorBlocks blocks(total);
  for (const WeightedFactor& one : factors) blocks.add(one);
  blocks.finish();
}

}  // namespace fedric
