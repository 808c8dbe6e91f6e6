#include "core/gram/named_segment.h"

#include <algorithm>

#include "support/refuse.h"
#include "support/size_limits.h"

namespace fedric {

NamedSegment::NamedSegment(std::vector<std::string> keys, Segment segment)
    : keys_(std::move(keys)), segment_(std::move(segment)) {
  for (std::size_t k = 0; k < keys_.size(); ++k) index_.emplace(keys_[k], k);
  if (index_.size() != segment_.size()) fail("a segment's columns do not match its keys");
}

std::size_t NamedSegment::column(const std::string& key) {
  if (const auto found = index_.find(key); found != index_.end()) return found->second;
  if (keys_.size() >= limits::state_columns)
    refuse("the formula's levels give more than {} terms, which is the limit", limits::state_columns);
  index_.emplace(key, keys_.size());
  keys_.push_back(key);
  segment_.grow(keys_.size());
  return keys_.size() - 1;
}

void NamedSegment::advance(const NamedSegment& other, DoubleDouble duration) {
  if (keys_.empty()) {
    *this = other;
    segment_.scale(duration);
    return;
  }
  for (const std::string& key : other.keys_) column(key);
  if (keys_ == other.keys_) return segment_.advance(other.segment_, duration);
  // Where there are many levels, most entries are zero.
  std::vector<std::size_t> places;
  places.reserve(other.keys_.size());
  for (const std::string& key : other.keys_) places.push_back(index_.at(key));
  for (std::size_t i = 0; i < places.size(); ++i) {
    const WideView row = other.segment_.row(i);
    for (std::size_t j = 0; j <= i; ++j) {
      if (row.hi[j] != 0) segment_.add(places[i], places[j], DoubleDouble(row.hi[j], row.lo[j]) * duration);
    }
  }
}

Segment NamedSegment::arranged(std::span<const std::string> keys) const {
  if (std::ranges::equal(keys, keys_)) return segment_;
  return segment_.gather(column_places(keys, keys_));
}

std::vector<std::size_t> column_places(std::span<const std::string> keys,
                                       std::span<const std::string> source) {
  std::unordered_map<std::string_view, std::size_t> index;
  for (std::size_t k = 0; k < source.size(); ++k) index.emplace(source[k], k);
  std::vector<std::size_t> result;
  for (const std::string& key : keys) {
    const auto found = index.find(key);
    result.push_back(found == index.end() ? Segment::absent : found->second);
  }
  return result;
}

}  // namespace fedric
