#include "core/gram/row_block.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "core/dense/panel_operations.h"
#include "support/threads.h"

namespace fedric {

RowBlock::RowBlock(Columns columns, const double* weights, std::size_t first, std::size_t rows,
                   Precision precision, std::vector<SparseValue> sparse)
    : rows_(rows),
      columns_(columns.size()),
      precision_(precision),
      panels_(panels_for(columns_) * panel_width * rows),
      is_whole_(panels_for(columns_)),
      sparse_(std::move(sparse)) {
  if (weights != nullptr) weights_.assign(weights + first, weights + first + rows);
  totals_.sums.resize(panels_for(columns_) * panel_width);
  totals_.squares.resize(totals_.sums.size());
  for (std::size_t p = 0, j = 0; j < columns_; ++p, j += panel_width) {
    double* const panel = panels_.data() + j * rows;
    pack_panel(columns.subspan(j, std::min(panel_width, columns_ - j)), first, rows, panel);
    const bool is_whole = sum_panel(panel, weights_, rows, &totals_.sums[j], &totals_.squares[j]);
    is_whole_[p] = static_cast<char>(is_whole && weights == nullptr && sums_exactly(p));
  }
}

RowBlock::RowBlock(std::span<const WeightedBlock> parts)
    : rows_(0),
      columns_(parts.front().block->columns_),
      precision_(parts.front().block->precision_),
      is_whole_(panels_for(columns_), 1) {
  totals_.sums = totals_.squares = std::vector<double>(is_whole_.size() * panel_width);
  for (const WeightedBlock& part : parts) rows_ += part.block->rows_;
  panels_ = AlignedArray(totals_.sums.size() * rows_);
  const bool has_weights =
      std::ranges::any_of(parts, [](const auto& part) { return !part.block->weights_.empty(); });
  std::uint32_t first = 0;
  for (const WeightedBlock& part : parts) {
    const RowBlock& own = *part.block;
    for (std::size_t j = 0; j < totals_.sums.size(); ++j) {
      totals_.sums[j] += own.totals_.sums[j];
      totals_.squares[j] += own.totals_.squares[j];
    }
    for (std::size_t p = 0; p < is_whole_.size(); ++p) {
      std::copy_n(own.panel(p), own.rows_ * panel_width, panels_.data() + (p * rows_ + first) * panel_width);
      is_whole_[p] = static_cast<char>(is_whole_[p] != 0 && own.is_whole_[p] != 0 && sums_exactly(p));
    }
    for (std::size_t r = 0; has_weights && r < own.rows_; ++r) weights_.push_back(own.weight(r));
    for (std::size_t k = 0; k < own.sparse_.size(); ++k)
      sparse_.push_back({first + own.sparse_[k].row, part.sparse_columns[k], own.sparse_[k].value});
    first += static_cast<std::uint32_t>(own.rows_);
  }
}

// By Cauchy-Schwarz, no partial sum of products exceeds the larger of the two sums of squares.
bool RowBlock::sums_exactly(std::size_t panel) const {
  return std::ranges::max(std::span(totals_.squares).subspan(panel * panel_width, panel_width)) < 0x1p52;
}

bool RowBlock::is_in_range() const {
  const auto fits = [](double squares) { return squares < largest_gram_entry; };
  return std::ranges::all_of(totals_.squares, fits) &&
         std::ranges::all_of(sparse_, [&](const SparseValue& entry) {
           return fits(weight(entry.row) * entry.value * entry.value);
         });
}

WeightedBlock::WeightedBlock(std::shared_ptr<const RowBlock> rows) : block(std::move(rows)) {
  for (const RowBlock::SparseValue& entry : block->sparse_) sparse_columns.push_back(entry.column);
}

void WeightedBlock::add_to(ColumnTotals& totals) const {
  for (std::size_t j = 0; j < block->columns_; ++j) {
    totals.sums[j] += factor.hi * block->totals_.sums[j];
    totals.squares[j] += factor.hi * block->totals_.squares[j];
  }
  for (std::size_t k = 0; k < sparse_columns.size(); ++k) {
    const auto [row, column, value] = block->sparse_[k];
    totals.sums[sparse_columns[k]] += factor.hi * block->weight(row) * value;
    totals.squares[sparse_columns[k]] += factor.hi * block->weight(row) * value * value;
  }
}

void WeightedBlock::append_rows(WideVector& entries, std::size_t columns) const {
  const std::size_t start = entries.size();
  entries.resize(start + block->rows_ * columns);
  std::vector<DoubleDouble> roots;
  for (std::size_t r = 0; r < block->rows_; ++r) {
    roots.push_back(sqrt(factor * block->weight(r)));
    for (std::size_t j = 0; j < block->columns_; ++j)
      entries.set(start + r * columns + j,
                  roots[r] * block->panel(j / panel_width)[r * panel_width + j % panel_width]);
  }
  for (std::size_t k = 0; k < sparse_columns.size(); ++k) {
    const auto [row, column, value] = block->sparse_[k];
    entries.set(start + row * columns + sparse_columns[k], roots[row] * value);
  }
}

/// One thread's work on blocks that have the same columns and precision. The triangle of the total is cut
/// into squares. Each is summed over the blocks in the cache, and only then added to the total, which is in
/// memory.
class BlockMultiplier {
 public:
  BlockMultiplier(std::span<const WeightedBlock> blocks, WideVector& total)
      : blocks_(blocks),
        total_(total),
        columns_(blocks.front().block->columns_),
        is_exact_(blocks.front().block->precision_ == Precision::extended),
        sums_(2 * square),
        weighted_(2 * block_depth * block_width) {
    for (std::size_t p = 0; p < block_panels; ++p) {
      hi_[p] = sums_.data() + p * block_width * panel_width;
      lo_[p] = hi_[p] + square;
    }
    std::fill_n(sums_.data(), (is_exact_ ? 2 : 1) * square, 0.0);
  }

  static bool are_alike(const WeightedBlock& a, const WeightedBlock& b) {
    return a.block->columns_ == b.block->columns_ && a.block->precision_ == b.block->precision_;
  }

  /// The square whose first row and first column are these.
  void add_square(std::size_t top, std::size_t side) {
    // gram_rounding rests on this limit to the times that a plain sum is rounded.
    constexpr std::size_t most_roundings = block_depth + 32;
    std::size_t count = 0, deepest = 0;
    for (std::size_t b = 0; b < blocks_.size(); ++b) {
      deepest = std::max(deepest, blocks_[b].block->rows_);
      if (!is_exact_ && deepest + ++count > most_roundings) {
        drain(top, side);
        count = 1;
      }
      multiply(b, top, side);
    }
    drain(top, side);
  }

  /// The products of the sparse values with the dense columns from `side` on, a block's width of them.
  void add_sparse_by_dense(std::size_t side) {
    WideVector dense(block_width);
    const std::size_t count = std::min(block_width, columns_ - side);
    for (const WeightedBlock& one : blocks_) {
      const RowBlock& block = *one.block;
      for (std::size_t k = 0; k < block.sparse_.size(); ++k) {
        const auto [row, column, value] = block.sparse_[k];
        for (std::size_t j = 0; j < count; j += panel_width)
          std::copy_n(block.panel((side + j) / panel_width) + row * panel_width, panel_width, &dense.hi[j]);
        add_scaled(total_, Segment::row_start(one.sparse_columns[k]) + side,
                   one.factor * two_product(block.weight(row), value), dense.view(), count);
      }
    }
  }

  void add_sparse_by_sparse() {
    for (const WeightedBlock& one : blocks_) {
      const std::vector<RowBlock::SparseValue>& sparse = one.block->sparse_;
      for (std::size_t a = 0; a < sparse.size(); ++a) {
        const DoubleDouble weighted =
            one.factor * two_product(one.block->weight(sparse[a].row), sparse[a].value);
        for (std::size_t b = a; b < sparse.size() && sparse[b].row == sparse[a].row; ++b) {
          const auto [j, i] = std::minmax(one.sparse_columns[a], one.sparse_columns[b]);
          total_.set(Segment::row_start(i) + j,
                     total_[Segment::row_start(i) + j] + weighted * sparse[b].value);
        }
      }
    }
  }

 private:
  static constexpr std::size_t square = block_width * block_width;

  std::size_t panels_from(std::size_t column) const {
    return std::min(block_panels, panels_for(columns_ - column));
  }

  /// Lists a block's panels from this column on, and returns the end of the list.
  const double** list(const RowBlock& block, std::size_t column, const double** panels) const {
    for (std::size_t p = 0; p < panels_from(column); ++p) *panels++ = block.panel(column / panel_width + p);
    return panels;
  }

  void multiply(std::size_t b, std::size_t top, std::size_t side) {
    const auto& [shared, factor, sparse_columns] = blocks_[b];
    const RowBlock& block = *shared;
    std::array<const double*, block_panels> left, left_lo, right;
    std::array<const double*, 2 * block_panels> ahead;
    PanelProduct product{.left = {left.data(), list(block, top, left.data())},
                         .right = {right.data(), list(block, side, right.data())},
                         .depth = block.rows_,
                         .out = hi_,
                         .part = top == side ? PanelProduct::from_right : PanelProduct::all};
    if (b + 1 < blocks_.size()) {
      const RowBlock& next = *blocks_[b + 1].block;
      const double** const end = list(next, top, ahead.data());
      product.ahead = {ahead.data(), top == side ? end : list(next, side, end)};
      product.ahead_depth = next.rows_;
    }
    const bool is_weighted = !block.weights_.empty() || (factor != 1 && factor != -1);
    if (is_weighted || (is_exact_ && factor != 1)) {
      weights_.resize(block.rows_);
      for (std::size_t r = 0; r < block.rows_; ++r) weights_.set(r, factor * block.weight(r));
      for (std::size_t p = 0; p < product.left.size(); ++p) {
        double* const hi = weighted_.data() + 2 * p * block.rows_ * panel_width;
        double* const lo = hi + block.rows_ * panel_width;
        weigh_panel(left[p], weights_, hi, is_exact_ && is_weighted ? lo : nullptr);
        left[p] = hi;
        left_lo[p] = lo;
      }
    }
    if (!is_exact_) return add_products(product, !is_weighted && factor == -1);

    std::array<double, block_width> left_norms, right_norms;
    norms_of(&block.totals_.squares[top], product.left.size(), 1.001 * std::abs(factor.hi),
             left_norms.data());
    norms_of(&block.totals_.squares[side], product.right.size(), 1.001, right_norms.data());
    add_exact_products(product,
                       {.out_lo = lo_,
                        .left_lo = is_weighted ? PanelList(left_lo) : PanelList(),
                        .left_norms = left_norms.data(),
                        .right_norms = right_norms.data(),
                        .left_is_whole = &block.is_whole_[top / panel_width],
                        .right_is_whole = is_weighted ? nullptr : &block.is_whole_[side / panel_width]});
  }

  /// Adds the sums to the total, and sets them to zero.
  void drain(std::size_t top, std::size_t side) {
    const std::size_t rows = std::min(block_width, columns_ - top);
    for (std::size_t i = 0; i < rows; ++i) {
      const std::size_t at = Segment::row_start(top + i) + side,
                        count = std::min(block_width, top + i + 1 - side);
      // The rows of a square lie far apart, so the processor cannot tell which comes next.
      const std::size_t later = Segment::row_start(top + std::min(i + 2, rows - 1)) + side;
      add_across_panels(hi_[0] + i * panel_width, is_exact_ ? lo_[0] + i * panel_width : nullptr,
                        block_width * panel_width, count, &total_.hi[at], &total_.lo[at], later - at);
    }
    std::fill_n(sums_.data(), (is_exact_ ? 2 : 1) * square, 0.0);
  }

  std::span<const WeightedBlock> blocks_;
  WideVector& total_;
  std::size_t columns_;
  bool is_exact_;
  AlignedArray sums_, weighted_;
  std::array<double*, block_panels> hi_{}, lo_{};
  WideVector weights_;
};

namespace {

/// The same rows, with each run of small blocks made into one. A product of few rows is mostly overhead.
std::vector<WeightedBlock> merged(std::span<WeightedBlock> blocks) {
  std::vector<WeightedBlock> result;
  for (std::size_t count = 0; !blocks.empty(); blocks = blocks.subspan(count)) {
    std::size_t rows = blocks[0].block->rows();
    for (count = 1; count < blocks.size(); ++count) {
      rows += blocks[count].block->rows();
      if (rows > block_depth || blocks[count].factor != blocks[0].factor ||
          !BlockMultiplier::are_alike(blocks[0], blocks[count]))
        break;
    }
    result.push_back(count == 1 ? blocks[0]
                                : WeightedBlock(std::make_shared<const RowBlock>(blocks.first(count))));
    result.back().factor = blocks[0].factor;
    for (WeightedBlock& used : blocks.first(count)) used.block.reset();
  }
  return result;
}

}  // namespace

void add_blocks(std::vector<WeightedBlock> given, Segment& total) {
  const std::vector<WeightedBlock> all = merged(given);
  std::span blocks(all);
  while (!blocks.empty()) {
    std::size_t count = 0, rows = 0;
    for (; count < blocks.size() && BlockMultiplier::are_alike(blocks[0], blocks[count]); ++count)
      rows += blocks[count].block->rows();
    const std::size_t columns = blocks[0].block->columns(), sides = blocks_for(columns);
    std::vector<std::pair<std::size_t, std::size_t>> squares;
    for (std::size_t top = 0; top < columns; top += block_width) {
      for (std::size_t side = 0; side <= top; side += block_width) squares.emplace_back(top, side);
    }
    WideVector& entries = total.packed();
    std::vector<std::optional<BlockMultiplier>> multipliers(ThreadScope::threads());
    const auto task = [&](std::size_t index, std::size_t thread) {
      std::optional<BlockMultiplier>& own = multipliers[thread];
      if (!own) own.emplace(blocks.first(count), entries);
      if (index < squares.size()) return own->add_square(squares[index].first, squares[index].second);
      index -= squares.size();
      index < sides ? own->add_sparse_by_dense(index * block_width) : own->add_sparse_by_sparse();
    };
    parallel_for(squares.size() + sides + 1, task,
                 std::min(multipliers.size(),
                          threads_worth(static_cast<double>(columns * columns * (rows + 64)) / 16)));
    blocks = blocks.subspan(count);
  }
}

}  // namespace fedric
