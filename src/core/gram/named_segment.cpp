#include "core/gram/named_segment.h"

#include <algorithm>
#include <numeric>
#include <ranges>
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

NamedSegment::NamedSegment(std::vector<std::string> keys, std::shared_ptr<const RowFactor> factor)
    : NamedSegment(std::move(keys), Segment::blank(factor->columns)) {
  std::vector<std::uint32_t> places(keys_.size());
  std::iota(places.begin(), places.end(), 0);
  factors_.push_back({std::move(factor), 1, std::move(places)});
}

// A narrow segment has its memory from the start.
bool NamedSegment::has_no_triangle() const {
  return segment_.is_blank() ||
         std::ranges::all_of(segment_.packed().hi, [](double entry) { return entry == 0; });
}

std::size_t NamedSegment::held_rows() const {
  std::size_t rows = 0;
  for (const WeightedBlock& one : blocks_) rows += one.block->rows();
  for (const WeightedFactor& one : factors_) rows += one.factor->rows();
  return rows;
}

bool NamedSegment::is_smaller_as_factor() const {
  return 2 * held_rows() < keys_.size() && has_no_triangle() &&
         std::ranges::all_of(
             blocks_, [](const WeightedBlock& one) { return one.factor.hi > 0; }) &&
         std::ranges::all_of(factors_, [](const WeightedFactor& one) { return one.weight.hi > 0; });
}

std::shared_ptr<const RowFactor> NamedSegment::as_one_factor() const {
  if (!is_smaller_as_factor()) return nullptr;
  if (blocks_.empty() && factors_.size() == 1 && factors_[0].weight == 1 &&
      std::ranges::equal(factors_[0].places, std::views::iota(std::size_t{0}, keys_.size())))
    return factors_[0].factor;
  WideVector entries;
  entries.hi.reserve(held_rows() * keys_.size());
  entries.lo.reserve(held_rows() * keys_.size());
  bool is_plain = true;
  for (const WeightedBlock& one : blocks_) {
    one.append_rows(entries, keys_.size());
    is_plain = is_plain && one.block->precision() == Precision::plain;
  }
  for (const WeightedFactor& one : factors_) {
    one.append_rows(entries, keys_.size());
    is_plain = is_plain && one.factor->precision() == Precision::plain;
  }
  return std::make_shared<const RowFactor>(RowFactor::of_rows(
      std::move(entries), keys_.size(), is_plain ? Precision::plain : Precision::extended));
}

// Beside a triangle, factors wait to be multiplied together as long as that saves much time.
void NamedSegment::condense() {
  const auto is_added = [](const WeightedFactor& one) { return one.weight.hi > 0; };
  if (!is_smaller_as_factor()) {
    const bool can_wait = blocks_.empty() && !has_no_triangle() && keys_.size() >= 4 * wide_columns &&
                          std::ranges::all_of(factors_, is_added);
    if (!can_wait) segment();
  } else if (blocks_.empty()) {
    segment_ = Segment::blank(keys_.size());
  } else {
    *this = {keys_, as_one_factor()};
  }
}

Segment& NamedSegment::multiplied() const {
  add_factors(std::exchange(factors_, {}), segment_);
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
  for (const WeightedFactor& one : factors_) one.add_to(totals);
  return totals;
}

std::size_t NamedSegment::bytes() const {
  std::size_t values = segment_.is_blank() ? 0 : 2 * Segment::row_start(keys_.size());
  for (const WeightedBlock& rows : blocks_) values += (rows.block->rows() + 2) * rows.block->columns();
  std::size_t bytes = values * sizeof(double);
  for (const WeightedFactor& one : factors_) bytes += one.factor->bytes();
  return bytes;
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
  constexpr std::size_t most_factors = 64;
  const std::size_t most =
      segment_.is_blank() ? std::max(std::clamp<std::size_t>(keys_.size() / 2, 1024, 2048), keys_.size() / 4)
                          : std::max<std::size_t>(500, keys_.size() / 8);
  if (held_rows() > most || factors_.size() > most_factors) multiplied();
}

void NamedSegment::add(std::vector<WeightedBlock> rows) {
  limit_rows();
  std::ranges::move(rows, std::back_inserter(blocks_));
}

// Returns the rows that are still to be added, as they enter `total`.
std::vector<WeightedBlock> NamedSegment::add_by_places(Segment& total, std::span<const std::size_t> places,
                                                       DoubleDouble duration) const {
  if (!blocks_.empty() && !can_move(blocks_, places)) multiplied();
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

std::vector<WeightedFactor> NamedSegment::factors_at(std::span<const std::size_t> places,
                                                     DoubleDouble duration) const {
  std::vector<WeightedFactor> factors = factors_;
  for (WeightedFactor& one : factors) {
    one.weight = one.weight * duration;
    for (std::uint32_t& place : one.places) {
      const bool is_kept = place != WeightedFactor::dropped && places[place] != Segment::absent;
      place = is_kept ? static_cast<std::uint32_t>(places[place]) : WeightedFactor::dropped;
    }
  }
  return factors;
}

// Taking out a factor that is still here leaves no trace of it.
void NamedSegment::add_factor(WeightedFactor factor) {
  const auto opposite = std::ranges::find_if(factors_, [&](const WeightedFactor& one) {
    return one.weight == -factor.weight && one.places == factor.places &&
           one.factor->values.hi == factor.factor->values.hi &&
           one.factor->values.lo == factor.factor->values.lo;
  });
  opposite != factors_.end() ? void(factors_.erase(opposite)) : factors_.push_back(std::move(factor));
}

void NamedSegment::advance(const NamedSegment& other, DoubleDouble duration) {
  if (keys_.empty()) *this = {other.keys_, Segment(other.keys_.size())};
  std::vector<std::size_t> places(common_start(keys_, other.keys_));
  std::iota(places.begin(), places.end(), 0);
  for (const std::size_t common = places.size(); places.size() < other.keys_.size();)
    places.push_back(column(other.keys_[places.size()], common));
  if (duration == 0) return;
  std::ranges::move(other.add_by_places(segment_, places, duration), std::back_inserter(blocks_));
  for (WeightedFactor& one : other.factors_at(places, duration)) add_factor(std::move(one));
  limit_rows();
}

void NamedSegment::add_to(Segment& total, std::span<const std::string> keys, DoubleDouble duration) const {
  const std::vector<std::size_t> places = column_places(keys_, keys);
  if (std::ranges::count(places, Segment::absent) > 0) return total.advance(arranged(keys), duration);
  add_blocks(add_by_places(total, places, duration), total);
  add_factors(factors_at(places, duration), total);
}

void NamedSegment::arrange(std::vector<std::string> keys) {
  if (keys == keys_) return;
  const std::vector<std::size_t> places = column_places(keys_, keys);
  if (!blocks_.empty() && !can_move(blocks_, places)) multiplied();
  for (WeightedBlock& rows : blocks_) move_sparse_columns(rows, places);
  factors_ = factors_at(places, 1);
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
