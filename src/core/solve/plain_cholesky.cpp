#include "core/solve/plain_cholesky.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <thread>
#include <utility>

#include "core/dense/panel_operations.h"
#include "support/threads.h"

namespace fedric {

PlainCholesky::PlainCholesky(std::size_t size)
    : size_(size),
      values_(Segment::row_start(panels_for(size)) * panel_width * panel_width),
      inverse_pivots_(panels_for(size) * panel_width) {
  for (std::size_t p = 0; p < panels_for(size); ++p)
    panels_.push_back(values_.data() + Segment::row_start(p) * panel_width * panel_width);
}

PlainCholesky::PlainCholesky(const Cholesky& factor) : PlainCholesky(factor.size()) {
  for (std::size_t i = 0; i < inverse_pivots_.size(); ++i) {
    const bool is_kept = i < size_ && !factor.aliased(i);
    for (std::size_t k = 0; k < (i / panel_width + 1) * panel_width; ++k)
      panels_[i / panel_width][k * panel_width + i % panel_width] =
          is_kept && k <= i ? factor.lower(i, k).hi : 0;
    if (is_kept) inverse_pivots_[i] = 1 / factor.lower(i, i).hi;
  }
}

std::span<double* const> PlainCholesky::block(std::size_t index) const {
  return std::span(panels_).subspan(index * block_panels,
                                    std::min(block_panels, panels_.size() - index * block_panels));
}

// For each row i of L in the panels [first, last), takes Σ Lᵢₖvₖ over k in [from, to) from entry i of each
// vector. On the diagonal the vectors are those same rows, which end at their own entry.
void PlainCholesky::subtract_known(std::size_t first, std::size_t last, std::size_t from, std::size_t to,
                                   std::span<double* const> vectors, bool is_diagonal) const {
  const std::size_t rows = last - first;
  std::array<const double*, 2 * block_panels> now, next;
  std::array<double*, block_panels> out;
  for (std::size_t p = 0; p < rows; ++p) next[p] = panels_[first + p] + from * panel_width;
  for (std::size_t p = 0; p < vectors.size(); ++p) {
    next[rows + p] = vectors[p] + from * panel_width;
    out[p] = vectors[p] + first * panel_width * panel_width;
  }
  for (std::size_t k = from, depth = 0; k < to; k += depth) {
    depth = std::min(block_depth, to - k);
    for (std::size_t p = 0; p < rows + vectors.size(); ++p)
      now[p] = std::exchange(next[p], next[p] + depth * panel_width);
    add_products({.left = {now.data(), rows},
                  .right = {&now[rows], vectors.size()},
                  .depth = depth,
                  .out = out,
                  .part = is_diagonal ? PanelProduct::up_to_right : PanelProduct::all,
                  .ahead = {next.data(), is_diagonal ? rows : rows + vectors.size()},
                  .ahead_depth = std::min(block_depth, to - k - depth)},
                 true);
  }
}

// Finishes the vectors' entries in a block, once the share of the earlier blocks has been taken from them.
void PlainCholesky::substitute(std::size_t index, std::span<double* const> vectors) const {
  const std::size_t first = index * block_panels;
  for (std::size_t p = first; p < first + block(index).size(); ++p) {
    const std::size_t at = p * panel_width;
    subtract_known(p, p + 1, index * block_width, at, vectors);
    for (double* const panel : vectors)
      substitute_forward(panels_[p] + at * panel_width, &inverse_pivots_[at], panel + at * panel_width);
  }
}

// v ← L⁻¹v, for at most a block of vectors that are zero before `first_block`.
void PlainCholesky::forward(std::span<double* const> vectors, std::size_t first_block) const {
  for (std::size_t index = first_block; index < blocks_for(size_); ++index) {
    const std::size_t first = index * block_panels;
    subtract_known(first, first + block(index).size(), first_block * block_width, index * block_width,
                   vectors);
    substitute(index, vectors);
    ThreadScope::tick();
  }
}

// Copies one block of A + Γ. Past the last column, and above the diagonal, it has zeros.
void PlainCholesky::load(const SegmentView& gram, std::span<const double> ridge, std::size_t row,
                         std::size_t column) {
  const std::size_t first = column * block_width;
  for (std::size_t p = row * block_panels; p < row * block_panels + block(row).size(); ++p) {
    const std::size_t top = p * panel_width, count = std::min(panel_width, size_ - top);
    std::array<const double*, panel_width> rows{};
    for (std::size_t i = 0; i < count; ++i) rows[i] = gram.row(top + i).hi;
    pack_panel(std::span(rows).first(count), first, std::min(block_width, top - first),
               panels_[p] + first * panel_width);
    if (row != column) continue;
    double* const corner = panels_[p] + top * panel_width;
    std::fill_n(corner, panel_width * panel_width, 0.0);
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t k = 0; k <= i; ++k) corner[k * panel_width + i] = rows[i][top + k];
      corner[i * panel_width + i] += ridge[top + i];
      // For now, this only marks the columns that are not aliased.
      inverse_pivots_[top + i] = corner[i * panel_width + i] != 0 ? 1 : 0;
    }
  }
}

bool PlainCholesky::factor_diagonal(std::size_t index) {
  const std::size_t first = index * block_panels, last = first + block(index).size();
  for (std::size_t p = first; p < last; ++p) {
    const std::size_t top = p * panel_width;
    const std::span<double* const> rest = block(index).subspan(p - first);
    subtract_known(p, p + 1, index * block_width, top, rest);
    double* const corner = panels_[p] + top * panel_width;
    const auto entry = [&](std::size_t i, std::size_t k) -> double& { return corner[k * panel_width + i]; };
    for (std::size_t k = 0; k < panel_width; ++k) {
      double& inverse = inverse_pivots_[top + k];
      if (inverse != 0 && !(entry(k, k) > 0)) return false;
      if (inverse != 0) inverse = 1 / std::sqrt(entry(k, k));
      for (std::size_t i = k; i < panel_width; ++i) entry(i, k) *= inverse;
      for (std::size_t i = k + 1; i < panel_width; ++i) {
        for (std::size_t j = k + 1; j <= i; ++j) entry(i, j) -= entry(i, k) * entry(j, k);
      }
    }
    for (double* const below : rest.subspan(1))
      substitute_forward(corner, &inverse_pivots_[top], below + top * panel_width);
  }
  return true;
}

// Each block of L is one task, and they start column by column. A task waits only for the blocks that it
// reads.
std::optional<PlainCholesky> PlainCholesky::of(const SegmentView& gram, std::span<const double> ridge) {
  PlainCholesky factor(ridge.size());
  const std::size_t blocks = blocks_for(ridge.size());
  std::vector<std::pair<std::size_t, std::size_t>> tasks;
  for (std::size_t column = 0; column < blocks; ++column) {
    for (std::size_t row = column; row < blocks; ++row) tasks.emplace_back(row, column);
  }
  std::vector<std::atomic<std::size_t>> finished(blocks);
  std::atomic<bool> has_failed = false;
  const auto await = [&](std::size_t row, std::size_t columns) {
    while (finished[row] < columns && !has_failed) std::this_thread::yield();
    return !has_failed;
  };
  parallel_for(tasks.size(), [&](std::size_t index, std::size_t) {
    const auto [row, column] = tasks[index];
    if (!await(row, column) || !await(column, column)) return;
    factor.load(gram, ridge, row, column);
    const std::size_t first = column * block_panels;
    factor.subtract_known(first, first + factor.block(column).size(), 0, column * block_width,
                          factor.block(row), row == column);
    if (row == column && !factor.factor_diagonal(column)) has_failed = true;
    if (row != column && await(column, column + 1)) factor.substitute(column, factor.block(row));
    ++finished[row];
  });
  return has_failed ? std::nullopt : std::optional(std::move(factor));
}

void PlainCholesky::solve(Panels& vectors) const {
  // A few panels share each pass through L, and the threads share the panels.
  const std::size_t all = vectors.panels().size(), threads = ThreadScope::threads();
  const std::size_t share = std::clamp<std::size_t>((all + threads - 1) / threads, 1, 3);
  const auto task = [&](std::size_t index, std::size_t) {
    const std::span<double* const> own =
        vectors.panels().subspan(index * share, std::min(share, all - index * share));
    forward(own);
    for (std::size_t p = panels_.size(); p-- > 0;) {
      for (double* const panel : own)
        substitute_backward(panels_[p], &inverse_pivots_[p * panel_width], p * panel_width, panel);
    }
  };
  parallel_for((all + share - 1) / share, task, threads_worth(static_cast<double>(all * size_ * size_)));
}

// The squared norm of L⁻¹v for `count` vectors. fill(first, panel) makes the panel of those from `first` on.
// If they `are_units`, vector k is zero before entry k.
std::vector<double> PlainCholesky::squares_after_forward(std::size_t count, bool are_units,
                                                         const auto& fill) const {
  std::vector<double> squares(panels_for(count) * panel_width);
  std::vector<std::optional<Panels>> rooms(ThreadScope::threads());
  // With few vectors, smaller parts give every thread work.
  const std::size_t share =
      are_units ? block_panels
                : std::clamp<std::size_t>((panels_for(count) + 3 * rooms.size() - 1) / (3 * rooms.size()) * 3,
                                          3, block_panels);
  const auto task = [&](std::size_t index, std::size_t thread) {
    if (!rooms[thread]) rooms[thread].emplace(share * panel_width, size_);
    const std::size_t first = index * share, skipped = are_units ? index * block_width : 0;
    const std::span<double* const> own =
        rooms[thread]->panels().first(std::min(share, panels_for(count) - first));
    for (std::size_t p = 0; p < own.size(); ++p) fill((first + p) * panel_width, own[p]);
    forward(own, skipped / block_width);
    std::array<double, panel_width> sums{};
    for (std::size_t p = 0; p < own.size(); ++p)
      sum_panel(own[p] + skipped * panel_width, {}, size_ - skipped, sums.data(),
                &squares[(first + p) * panel_width]);
  };
  parallel_for((panels_for(count) + share - 1) / share, task,
               std::min(rooms.size(), threads_worth(static_cast<double>(count * size_ * size_) / 16)));
  squares.resize(count);
  return squares;
}

std::vector<double> PlainCholesky::inverse_forms(Columns columns, std::size_t rows) const {
  return squares_after_forward(rows, false, [&](std::size_t first, double* panel) {
    const std::size_t count = std::min(panel_width, rows - first);
    for (std::size_t k = 0; k < size_; ++k, panel += panel_width) {
      if (count == panel_width) {
        std::copy_n(columns[k] + first, panel_width, panel);
      } else {
        std::fill(std::copy_n(columns[k] + first, count, panel), panel + panel_width, 0.0);
      }
    }
  });
}

std::vector<double> PlainCholesky::inverse_diagonal() const {
  return squares_after_forward(size_, true, [&](std::size_t first, double* panel) {
    std::fill_n(panel, inverse_pivots_.size() * panel_width, 0.0);
    for (std::size_t i = 0; i < panel_width; ++i) panel[(first + i) * panel_width + i] = 1;
  });
}

}  // namespace fedric
