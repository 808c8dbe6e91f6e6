#include "core/gram/named_segment.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/refuse.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

std::size_t common_start(std::span<const std::string> a, std::span<const std::string> b) {
  return static_cast<std::size_t>(std::ranges::mismatch(a, b).in1 - a.begin());
}

/// How many of the leading columns keep their places.
std::size_t unmoved(std::span<const std::size_t> places) {
  std::size_t count = 0;
  while (count < places.size() && places[count] == count) ++count;
  return count;
}

bool can_move(std::span<const WeightedBlock> blocks, std::span<const std::size_t> places) {
  const std::size_t fixed = unmoved(places);
  return std::ranges::count(places, Segment::absent) == 0 &&
         std::ranges::all_of(blocks,
                             [&](const WeightedBlock& rows) { return rows.block->columns() <= fixed; });
}

void move_sparse_columns(WeightedBlock& rows, std::span<const std::size_t> places) {
  for (std::uint32_t& column : rows.sparse_columns) column = static_cast<std::uint32_t>(places[column]);
}

}  // namespace

NamedSegment::NamedSegment(std::vector<std::string> keys, Segment segment)
    : keys_(std::move(keys)), first_indexed_(keys_.size()), segment_(std::move(segment)) {
  if (keys_.size() != segment_.size()) fail("a segment's columns do not match its keys");
}

Segment& NamedSegment::multiplied() const {
  add_blocks(std::exchange(blocks_, {}), segment_);
  return segment_;
}

ColumnTotals NamedSegment::totals() const {
  ColumnTotals totals{std::vector<double>(keys_.size()), std::vector<double>(keys_.size())};
  for (std::size_t k = 0; k < keys_.size() && !segment_.is_blank(); ++k) {
    totals.sums[k] = segment_(k, 0).hi;
    totals.squares[k] = segment_(k, k).hi;
  }
  for (const WeightedBlock& rows : blocks_) rows.add_to(totals);
  return totals;
}

std::size_t NamedSegment::bytes() const {
  std::size_t values = segment_.is_blank() ? 0 : 2 * Segment::row_start(keys_.size());
  for (const WeightedBlock& rows : blocks_) values += (rows.block->rows() + 2) * rows.block->columns();
  return values * sizeof(double);
}

std::size_t NamedSegment::column(const std::string& key, std::size_t first) {
  for (; first_indexed_ > first; --first_indexed_)
    index_.emplace(keys_[first_indexed_ - 1], first_indexed_ - 1);
  if (const auto found = index_.find(key); found != index_.end()) return found->second;
  if (keys_.size() >= limits::state_columns)
    refuse("the formula's levels give more than {} terms, which is the limit", limits::terms);
  index_.emplace(key, keys_.size());
  keys_.push_back(key);
  segment_.grow(keys_.size());
  return keys_.size() - 1;
}

// Until there is a triangle, rows are kept while they take less than half its room, or a quarter if it is
// large. After that they only need to be enough to pay for a pass through it.
void NamedSegment::limit_rows() {
  std::size_t rows = 0;
  for (const WeightedBlock& one : blocks_) rows += one.block->rows();
  const std::size_t most =
      segment_.is_blank() ? std::max(std::clamp<std::size_t>(keys_.size() / 2, 1024, 2048), keys_.size() / 4)
                          : std::max<std::size_t>(500, keys_.size() / 8);
  if (rows > most) multiplied();
}

void NamedSegment::add(std::vector<WeightedBlock> rows) {
  limit_rows();
  std::ranges::move(rows, std::back_inserter(blocks_));
}

// Returns the rows that are still to be added, as they enter `total`.
std::vector<WeightedBlock> NamedSegment::add_by_places(Segment& total, std::span<const std::size_t> places,
                                                       DoubleDouble duration) const {
  if (!can_move(blocks_, places)) multiplied();
  std::vector<WeightedBlock> blocks = blocks_;
  for (WeightedBlock& rows : blocks) {
    rows.factor = rows.factor * duration;
    move_sparse_columns(rows, places);
  }
  const std::size_t fixed = unmoved(places);
  total.advance_leading(segment_, fixed, duration);
  // Where there are many levels, most entries are zero.
  for (std::size_t i = fixed; i < places.size() && !segment_.is_blank(); ++i) {
    const WideView row = segment_.row(i);
    for (std::size_t j = 0; j <= i; ++j) {
      if (row.hi[j] != 0) total.add(places[i], places[j], DoubleDouble(row.hi[j], row.lo[j]) * duration);
    }
  }
  return blocks;
}

void NamedSegment::advance(const NamedSegment& other, DoubleDouble duration) {
  if (keys_.empty()) *this = {other.keys_, Segment(other.keys_.size())};
  std::vector<std::size_t> places(common_start(keys_, other.keys_));
  std::iota(places.begin(), places.end(), 0);
  for (const std::size_t common = places.size(); places.size() < other.keys_.size();)
    places.push_back(column(other.keys_[places.size()], common));
  if (duration == 0) return;
  std::ranges::move(other.add_by_places(segment_, places, duration), std::back_inserter(blocks_));
  limit_rows();
}

void NamedSegment::add_to(Segment& total, std::span<const std::string> keys, DoubleDouble duration) const {
  const std::vector<std::size_t> places = column_places(keys_, keys);
  if (std::ranges::count(places, Segment::absent) > 0) return total.advance(arranged(keys), duration);
  add_blocks(add_by_places(total, places, duration), total);
}

void NamedSegment::arrange(std::vector<std::string> keys) {
  if (keys == keys_) return;
  const std::vector<std::size_t> places = column_places(keys_, keys);
  if (!can_move(blocks_, places)) multiplied();
  for (WeightedBlock& rows : blocks_) move_sparse_columns(rows, places);
  segment_.rearrange(column_places(keys, keys_));
  keys_ = std::move(keys);
  index_.clear();
  first_indexed_ = keys_.size();
}

Segment NamedSegment::arranged(std::span<const std::string> keys) const {
  return segment().gather(column_places(keys, keys_));
}

std::vector<std::size_t> column_places(std::span<const std::string> keys,
                                       std::span<const std::string> source) {
  std::vector<std::size_t> places(common_start(keys, source));
  std::iota(places.begin(), places.end(), 0);
  if (places.size() == keys.size()) return places;
  std::unordered_map<std::string_view, std::size_t> index;
  for (std::size_t k = 0; k < source.size(); ++k) index.emplace(source[k], k);
  for (const std::string& key : keys.subspan(places.size())) {
    const auto found = index.find(key);
    places.push_back(found == index.end() ? Segment::absent : found->second);
  }
  return places;
}

}  // namespace fedric
