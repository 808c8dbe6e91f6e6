#include "coordinator/protocol/round.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "coordinator/privacy/ring.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

/// A masked piece takes 512 KiB.
constexpr std::size_t piece_entries = 8192;

/// One rank's part in a sum. An entry is a ring element if masked, and otherwise a double-double's two words.
class Summation {
 public:
  Summation(Link& link, const Masks::Round* masks, const WideVector& own)
      : link_(link), masks_(masks), own_(own), width_(masks != nullptr ? ring::words : 2) {
    if (link.rank() == 0) total_.resize(own.size());
  }

  WideVector chain() {
    const int rank = link_.rank(), size = link_.size();
    // Rank 0 sends this many entries ahead, so that every rank has work.
    const std::size_t in_flight = rank == 0 ? 2 * static_cast<std::size_t>(size) * piece_entries : 0;
    for (std::size_t first = 0; first < own_.size() + in_flight; first += piece_entries) {
      if (first < own_.size()) {
        Piece piece = rank == 0 ? zeros(first) : receive(rank - 1, first);
        if (rank == 0 && masks_ != nullptr) masks_->add_pad(piece.words, first);
        add_own(piece);
        link_.send((rank + 1) % size, std::move(piece));
      }
      if (rank == 0 && first >= in_flight) {
        Piece piece = receive(size - 1, first - in_flight);
        if (masks_ != nullptr) masks_->remove_pad(piece.words, piece.first);
        store_total(piece);
      }
    }
    return std::move(total_);
  }

  // Rank 0 needs no pad here: the partial sums that it receives are hidden by the masks that it shares.
  WideVector tree(int children) {
    const int rank = link_.rank();
    for (std::size_t first = 0; first < own_.size(); first += piece_entries) {
      Piece piece = zeros(first);
      add_own(piece);
      for (int child = children * rank + 1; child < std::min(link_.size(), children * (rank + 1) + 1);
           ++child)
        combine(piece, receive(child, first));
      if (rank == 0) {
        store_total(piece);
      } else {
        link_.send((rank - 1) / children, std::move(piece));
        link_.poll();
      }
    }
    return std::move(total_);
  }

 private:
  std::size_t entries(std::size_t first) const { return std::min(piece_entries, own_.size() - first); }
  Piece zeros(std::size_t first) const {
    return {first, std::vector<std::uint64_t>(entries(first) * width_)};
  }

  Piece receive(int from, std::size_t first) {
    auto piece = link_.receive<Piece>(from);
    if (piece.first != first || piece.words.size() != entries(first) * width_)
      fail("rank {} has a state of another size", from);
    return piece;
  }

  DoubleDouble entry(const Piece& piece, std::size_t k) const {
    const std::uint64_t* const words = &piece.words[k * width_];
    return masks_ != nullptr ? ring::value(words)
                             : DoubleDouble(std::bit_cast<double>(words[0]), std::bit_cast<double>(words[1]));
  }

  void add(Piece& piece, std::size_t k, DoubleDouble value) const {
    std::uint64_t* const words = &piece.words[k * width_];
    if (masks_ != nullptr && std::isnan(value.hi)) {
      randomize({words, width_});
    } else if (masks_ != nullptr) {
      ring::add(words, value.hi);
      ring::add(words, value.lo);
    } else {
      const DoubleDouble sum = entry(piece, k) + value;
      words[0] = std::bit_cast<std::uint64_t>(sum.hi);
      words[1] = std::bit_cast<std::uint64_t>(sum.lo);
    }
  }

  void add_own(Piece& piece) const {
    for (std::size_t k = 0; k < entries(piece.first); ++k) add(piece, k, own_[piece.first + k]);
    if (masks_ != nullptr) masks_->add_pairs(piece.words, piece.first);
  }

  void combine(Piece& piece, const Piece& other) const {
    if (masks_ != nullptr) return ring::add_all(piece.words, other.words, false);
    for (std::size_t k = 0; k < entries(piece.first); ++k) add(piece, k, entry(other, k));
  }

  void store_total(const Piece& piece) {
    for (std::size_t k = 0; k < entries(piece.first); ++k) total_.set(piece.first + k, entry(piece, k));
  }

  Link& link_;
  const Masks::Round* masks_;
  const WideVector& own_;
  std::size_t width_;
  WideVector total_;
};

/// Multiplies column k by two to the power of sign·exponents[k].
void rescale(Segment& segment, const std::vector<std::int16_t>& exponents, int sign) {
  for (std::size_t i = 0; i < exponents.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const int power = sign * (exponents[i] + exponents[j]);
      segment.set(i, j, {std::ldexp(segment(i, j).hi, power), std::ldexp(segment(i, j).lo, power)});
    }
  }
}

/// For each column, the range of earlier columns whose products with it are structurally zero, because they
/// belong to other cells of the same block. Blocks with few cells get empty ranges.
std::vector<std::pair<std::size_t, std::size_t>> zero_ranges(const Layout& layout) {
  constexpr std::size_t many_cells = 256;
  std::vector<std::pair<std::size_t, std::size_t>> runs(layout.keys().size());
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

/// Visits the entries (i, j) that a round sends, in order.
void for_each_sent(const Layout& layout, const SumShape& shape, const auto& visit) {
  const auto runs = shape.of_rows ? zero_ranges(layout) : decltype(zero_ranges(layout))(layout.keys().size());
  for (std::size_t i = 0; i < runs.size(); ++i) {
    for (std::size_t j = 0; j < runs[i].first; ++j) visit(i, j);
    for (std::size_t j = runs[i].second; j <= i; ++j) visit(i, j);
  }
}

[[noreturn]] void refuse_range(const std::string& what) {
  refuse(
      "{} is outside the range of the masks, which hold weighted sums of squares below {:.3e}; rescale it in "
      "the formula, or pass --no-mask",
      what, std::floor(ring::largest / 1e57) * 1e57);
}

WideVector entries_to_send(const Layout& layout, const SumShape& shape, const Segment& segment, bool masked) {
  WideVector entries;
  std::ptrdiff_t sent = 0;
  for_each_sent(layout, shape, [&](std::size_t i, std::size_t j) {
    DoubleDouble entry = segment(i, j);
    if (masked && !(std::abs(entry.hi) < ring::largest)) refuse_range(layout.describe_column(i));
    // Round a tiny diagonal entry up to one unit, so that its column is not mistaken for all zeros.
    if (masked && i == j && entry.hi != 0 && std::abs(entry.hi) < ring::unit)
      entry = std::copysign(ring::unit, entry.hi);
    entries.append(entry);
    sent += entry.hi != 0 ? 1 : 0;
  });
  if (sent != std::ranges::count_if(segment.packed().hi, [](double entry) { return entry != 0; }))
    fail("the state has products of two levels of one factor, which this round would not send");
  return entries;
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

}  // namespace

// A round sums the packed segment, then the row count of each level, then the values.
Sums run_round(Link& link, Topology topology, Masks* masks, const Basis& basis, const RoundOrder& order,
               const Cleared<Sums>& own) {
  const Layout layout(basis, order.levels);
  const std::size_t columns = order.shape.segment ? layout.keys().size() : 0;
  if ((!order.exponents.empty() && order.exponents.size() != columns) ||
      (own->values.size() > order.shape.values && (!order.shape.segment || order.shape.values == 0)) ||
      order.shape.values > Segment::row_start(limits::state_columns) ||
      (order.shape.block > 0 && order.shape.values % order.shape.block != 0))
    fail("rank 0 asked for a sum that does not fit the pass");
  Sums total;
  WideVector entries;
  Segment segment;
  if (order.shape.segment) {
    segment = own->segment.arranged(layout.keys());
    rescale(segment, order.exponents, 1);
    if (link.size() > 1) entries = entries_to_send(layout, order.shape, segment, masks != nullptr);
  }
  std::size_t at = entries.size();
  if (order.shape.segment) {
    merge_levels(total.levels, order.levels, 0);
    const LevelTable asked = total.levels;
    merge_levels(total.levels, own->levels, 1);
    for (const auto& [column, levels] : total.levels) {
      if (!asked.contains(column) || levels.size() != asked.at(column).size())
        fail("rank 0 asked for a sum without some of the levels");
      for (const auto& [key, level] : levels) entries.hi.push_back(static_cast<double>(level.rows));
    }
  }
  const std::size_t first_value = entries.size();
  entries.resize(first_value);
  append_values(entries, own->values, order.shape, masks != nullptr);
  // In a star, every site appends a zero. Its total is zero only if the masks have cancelled.
  const bool star = topology == Topology::star;
  if (star) entries.append(0);

  if (link.size() > 1) {
    const std::optional<Masks::Round> round =
        masks != nullptr ? std::optional(masks->next_round()) : std::nullopt;
    Summation summation(link, round ? &*round : nullptr, entries);
    entries = topology == Topology::chain ? summation.chain() : summation.tree(star ? link.size() : 2);
  }
  if (link.rank() > 0) return {};
  if (star && entries.hi.back() != 0)
    fail("the sites' masks do not cancel, so they did not all answer the same round");

  for (auto& [column, levels] : total.levels) {
    for (auto& [key, level] : levels) level.rows = std::llround(entries.hi[at++]);
  }
  total.values = total_values(entries, first_value, order.shape);
  if (!order.shape.segment) return total;
  at = 0;
  if (link.size() > 1)
    for_each_sent(layout, order.shape,
                  [&](std::size_t i, std::size_t j) { segment.set(i, j, entries[at++]); });
  rescale(segment, order.exponents, -1);
  total.segment = NamedSegment(layout.keys(), std::move(segment));
  return total;
}

bool has_zeros_to_skip(const Layout& layout) {
  return std::ranges::any_of(zero_ranges(layout), [](const auto& run) { return run.second > 0; });
}

bool scale_up_small_columns(const Segment& total, std::vector<std::int16_t>& exponents) {
  bool any = false;
  for (std::size_t k = 0; k < total.size(); ++k) {
    const double sent = std::abs(std::ldexp(total(k, k).hi, exponents.empty() ? 0 : 2 * exponents[k]));
    if (sent == 0 || sent >= ring::smallest) continue;
    exponents.resize(total.size());
    exponents[k] = static_cast<std::int16_t>(exponents[k] - std::ilogb(sent) / 2);
    any = true;
  }
  return any;
}

}  // namespace fedric
