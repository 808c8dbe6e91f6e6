#include "coordinator/protocol/round.h"

#include <algorithm>
#include <cmath>

#include "coordinator/privacy/ring.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

using ZeroRanges = std::vector<std::pair<std::size_t, std::size_t>>;

/// For each column, the range of earlier columns whose products with it are structurally zero, because they
/// belong to other cells of the same block. Blocks with few cells get empty ranges.
ZeroRanges zero_ranges(const Layout& layout) {
  constexpr std::size_t many_cells = 256;
  ZeroRanges runs(layout.keys().size());
  for (std::size_t b = 0; b < layout.basis().blocks().size(); ++b) {
    const Block& block = layout.basis().blocks()[b];
    std::size_t cells = 1;
    for (const Block::Categorical& factor : block.categoricals) cells *= layout.level_count(factor.variable);
    if (cells < many_cells) continue;
    for (std::size_t k = 0, start = layout.block_start(b); k < cells * block.width; ++k)
      runs[start + k] = {start, start + k - k % block.width};
  }
  return runs;
}

[[noreturn]] void refuse_range(const std::string& what) {
  refuse(
      "{} is outside the range of the masks, which hold weighted sums of squares below {:.3e}; rescale it in "
      "the formula, or pass --no-mask",
      what, std::floor(ring::largest / 1e57) * 1e57);
}

/// The entries (i, j) of a segment that a round sends, one after another, each at the scale of its columns.
class SentEntries {
 public:
  SentEntries(const Layout& layout, const RoundOrder& order)
      : layout_(layout),
        skipped_(order.shape.segment ? layout.keys().size() : 0),
        scales_(skipped_.size(), 1) {
    if (order.shape.segment && order.shape.of_rows) skipped_ = zero_ranges(layout);
    for (std::size_t i = 0; i < skipped_.size(); ++i) {
      if (order.diagonal_sign != 0) skipped_[i] = {0, i};
      if (!order.exponents.empty()) scales_[i] = std::ldexp(1.0, order.exponents[i]);
      size_ += i + 1 - (skipped_[i].second - skipped_[i].first);
    }
  }

  std::size_t size() const { return size_; }
  bool is_done() const { return i_ == skipped_.size(); }

  /// Throws InputError for an entry that is too large for the masks.
  void check_range(const Segment& segment) const {
    for (std::size_t i = 0; i < skipped_.size() && !segment.is_blank(); ++i) {
      const double* const row = segment.row(i).hi;
      for (std::size_t j = 0; j <= i; ++j) {
        if (!(std::abs(row[j] * scales_[i] * scales_[j]) < ring::largest))
          refuse_range(layout_.describe_column(i));
      }
    }
  }

  void check_zeros(const Segment& segment) const {
    for (std::size_t i = 0; i < skipped_.size(); ++i) {
      const double* const row = segment.row(i).hi;
      if (!std::all_of(row + skipped_[i].first, row + skipped_[i].second,
                       [](double entry) { return entry == 0; }))
        fail("the state has products of two levels of one factor, which this round would not send");
    }
  }

  DoubleDouble read(const Segment& segment, bool masked) {
    const auto [i, j] = next();
    const DoubleDouble own = segment(i, j);
    const DoubleDouble entry{own.hi * scales_[i] * scales_[j], own.lo * scales_[i] * scales_[j]};
    // Round a tiny diagonal entry up to one unit, so that its column is not mistaken for all zeros.
    const bool is_tiny = masked && i == j && entry.hi != 0 && std::abs(entry.hi) < ring::unit;
    return is_tiny ? std::copysign(ring::unit, entry.hi) : entry;
  }

  std::pair<std::size_t, DoubleDouble> unscaled(DoubleDouble entry) {
    const auto [i, j] = next();
    return {Segment::row_start(i) + j,
            {entry.hi / scales_[i] / scales_[j], entry.lo / scales_[i] / scales_[j]}};
  }

 private:
  std::pair<std::size_t, std::size_t> next() {
    if (j_ == skipped_[i_].first) j_ = skipped_[i_].second;
    const std::pair place(i_, j_);
    if (++j_ > i_) std::tie(i_, j_) = std::pair(i_ + 1, 0);
    return place;
  }

  const Layout& layout_;
  ZeroRanges skipped_;
  std::vector<double> scales_;
  std::size_t size_ = 0, i_ = 0, j_ = 0;
};

/// True if the diagonal has this sign and bounds the other entries, as by Cauchy-Schwarz that of a Gram
/// matrix does.
bool is_bounded_by_diagonal(const Segment& segment, int sign) {
  std::vector<double> norms;
  for (std::size_t i = 0; i < segment.size() && !segment.is_blank(); ++i) {
    const double* const row = segment.row(i).hi;
    norms.push_back(std::sqrt(sign * row[i]));
    bool is_bounded = true;
    for (std::size_t j = 0; j <= i; ++j) is_bounded &= std::abs(row[j]) <= 2 * norms[i] * norms[j];
    if (!is_bounded) return false;
  }
  return true;
}

void withhold_block(WideVector& values, std::size_t first, std::size_t size) {
  for (std::size_t k = first; k < first + size; ++k) values.set(k, no_value);
}

/// Appends the values, and then for each of their blocks 1 if this rank withholds it, and otherwise 0.
void append_values(WideVector& entries, WideVector values, const SumShape& shape, bool masked) {
  // Of the values that go with a segment, a round may ask for only those that every site has.
  values.resize(shape.values);
  const auto fits = [](double value) { return std::abs(value) < ring::largest; };
  if (masked && shape.block == 0 && !std::ranges::all_of(values.hi, fits)) refuse_range("a sum");
  for (std::size_t first = 0; shape.block > 0 && first < shape.values; first += shape.block) {
    const bool is_sent = std::ranges::all_of(std::span(values.hi).subspan(first, shape.block), fits);
    if (!is_sent) withhold_block(values, first, shape.block);
    values.append(is_sent ? 0 : 1);
  }
  entries.append(values);
}

WideVector total_values(const WideVector& entries, std::size_t first, const SumShape& shape) {
  WideVector values(shape.values);
  for (std::size_t k = 0; k < values.size(); ++k) values.set(k, entries[first + k]);
  for (std::size_t block = 0; shape.block > 0 && block < shape.values / shape.block; ++block) {
    if (entries.hi[first + shape.values + block] != 0)
      withhold_block(values, block * shape.block, shape.block);
  }
  return values;
}

void check_order(const RoundOrder& order, std::size_t columns, const Sums& own) {
  if ((!order.exponents.empty() && order.exponents.size() != columns) ||
      (own.values.size() > order.shape.values && (!order.shape.segment || order.shape.values == 0)) ||
      order.shape.values > limits::summed_values ||
      (order.shape.block > 0 && order.shape.values % order.shape.block != 0) ||
      (order.is_compact && (order.exponents.empty() || order.diagonal_sign != 0)) ||
      (order.diagonal_sign != 0 && !order.shape.segment))
    fail("rank 0 asked for a sum that does not fit the pass");
}

/// What a round sums after the segment: the row count of each level, which also go into `levels`, and the
/// values.
WideVector counts_and_values(const RoundOrder& order, const Sums& own, bool masked, LevelTable& levels) {
  WideVector entries;
  if (order.shape.segment) {
    merge_levels(levels, order.levels, 0);
    const LevelTable asked = levels;
    merge_levels(levels, own.levels, 1);
    for (const auto& [column, of_column] : levels) {
      if (!asked.contains(column) || of_column.size() != asked.at(column).size())
        fail("rank 0 asked for a sum without some of the levels");
      for (const auto& [key, level] : of_column) entries.append(static_cast<double>(level.rows));
    }
  }
  append_values(entries, own.values, order.shape, masked);
  return entries;
}

}  // namespace

// A round of the diagonal returns it among the values, and then the number of ranks whose entries it does not
// bound.
Sums run_round(Link& link, Topology topology, Masks* masks, const Basis& basis, const RoundOrder& order,
               const Cleared<Sums>& own) {
  const Layout layout(basis, order.levels);
  const bool has_segment = order.shape.segment, is_of_diagonal = order.diagonal_sign != 0;
  check_order(order, has_segment ? layout.keys().size() : 0, *own);
  Sums total;
  if (has_segment) {
    // What has been multiplied is shared with the copy. The rest must be added first, or it would be added to
    // a copy.
    if (link.size() > 1 || !own->segment.has_only_rows()) own->segment.segment();
    total.segment = own->segment;
    total.segment.arrange(layout.keys());
  }
  WideVector rest;
  if (is_of_diagonal) {
    rest.append(is_bounded_by_diagonal(total.segment.segment(), order.diagonal_sign) ? 0 : 1);
  } else {
    rest = counts_and_values(order, *own, masks != nullptr, total.levels);
  }
  // In a star, every site appends a zero. Its total is zero only if the masks have cancelled.
  if (topology == Topology::star) rest.append(0);

  if (link.size() > 1) {
    const Segment segment = total.segment.segment();
    SentEntries reading(layout, order), writing = reading;
    if (masks != nullptr && !order.is_compact) reading.check_range(segment);
    if (!is_of_diagonal) reading.check_zeros(segment);
    total.segment.segment() = Segment(segment.size());
    std::size_t rest_read = 0, rest_written = 0;
    const auto read = [&](WideVector& values) {
      for (std::size_t k = 0; k < values.size(); ++k)
        values.set(k, reading.is_done() ? rest[rest_read++] : reading.read(segment, masks != nullptr));
    };
    const auto write = [&](const WideVector& values) {
      for (std::size_t k = 0; k < values.size(); ++k) {
        if (writing.is_done()) {
          rest.set(rest_written++, values[k]);
        } else if (const auto [place, value] = writing.unscaled(values[k]); is_of_diagonal) {
          total.values.append(value);
        } else {
          total.segment.segment().packed().set(place, value);
        }
      }
    };
    sum_over_ranks(link, topology, masks,
                   {reading.size() + rest.size(), masks != nullptr && order.is_compact ? reading.size() : 0,
                    read, write});
  }
  if (link.rank() > 0) return {};
  if (topology == Topology::star && rest.hi.back() != 0)
    fail("the sites' masks do not cancel, so they did not all answer the same round");
  if (is_of_diagonal) {
    total.values.append(rest[0]);
    return total;
  }
  std::size_t at = 0;
  for (auto& [column, levels] : total.levels) {
    for (auto& [key, level] : levels) level.rows = std::llround(rest.hi[at++]);
  }
  total.values = total_values(rest, at, order.shape);
  return total;
}

bool has_zeros_to_skip(const Layout& layout) {
  return std::ranges::any_of(zero_ranges(layout), [](const auto& run) { return run.second > 0; });
}

std::size_t entries_sent(const Layout& layout, const RoundOrder& order) {
  return SentEntries(layout, order).size();
}

bool scale_up_small_columns(std::span<const double> diagonal, std::vector<std::int16_t>& exponents) {
  bool any = false;
  for (std::size_t k = 0; k < diagonal.size(); ++k) {
    const double sent = std::abs(std::ldexp(diagonal[k], exponents.empty() ? 0 : 2 * exponents[k]));
    if (sent == 0 || sent >= ring::smallest) continue;
    exponents.resize(diagonal.size());
    exponents[k] = static_cast<std::int16_t>(exponents[k] - std::ilogb(sent) / 2);
    any = true;
  }
  return any;
}

std::vector<std::int16_t> compact_exponents(std::span<const double> diagonal) {
  std::vector<std::int16_t> exponents;
  for (const double squares : diagonal)
    exponents.push_back(static_cast<std::int16_t>(squares == 0 ? 0 : -1 - (std::ilogb(squares) >> 1)));
  return exponents;
}

}  // namespace fedric
