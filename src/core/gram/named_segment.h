#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/gram/segment.h"

namespace fedric {

/// A segment with keyed columns, so that different sets of columns can be combined. A missing column is zero.
class NamedSegment {
 public:
  NamedSegment() = default;
  /// `keys` are distinct, one for each column.
  NamedSegment(std::vector<std::string> keys, Segment segment);

  const std::vector<std::string>& keys() const { return keys_; }
  const Segment& segment() const { return segment_; }
  Segment& segment() { return segment_; }

  /// The index of a column, which is appended if it is new. Throws InputError past the limit on columns.
  std::size_t column(const std::string& key);
  /// Adds `duration` × `other`, first appending any columns that only `other` has.
  void advance(const NamedSegment& other, DoubleDouble duration = 1);
  /// A copy with exactly these columns, in this order.
  Segment arranged(std::span<const std::string> keys) const;

 private:
  std::vector<std::string> keys_;
  std::unordered_map<std::string, std::size_t> index_;
  Segment segment_;
};

/// The index of each of `keys` in `source`, or Segment::absent.
std::vector<std::size_t> column_places(std::span<const std::string> keys,
                                       std::span<const std::string> source);

}  // namespace fedric
