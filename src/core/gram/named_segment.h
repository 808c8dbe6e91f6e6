#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "core/gram/row_factor.h"
#include "core/gram/segment.h"

namespace fedric {

/// A segment with keyed columns, so that different sets of columns can be combined. A missing column is zero.
///
/// It may also hold blocks of rows, which it multiplies only when they are many or the segment is read. So a
/// small site of a wide model costs its rows and never a whole triangle, and the rows of many such sites are
/// multiplied together. It holds a RowFactor in the same way. The first reading must not be from two threads
/// at once.
class NamedSegment {
 public:
  NamedSegment() = default;
  /// `keys` are distinct, one for each column.
  NamedSegment(std::vector<std::string> keys, Segment segment);

  NamedSegment(std::vector<std::string> keys, std::shared_ptr<const RowFactor> factor);

  const std::vector<std::string>& keys() const { return keys_; }
  const Segment& segment() const { return holds_rows() ? multiplied() : segment_; }
  Segment& segment() { return holds_rows() ? multiplied() : segment_; }

  // These three multiply no rows.
  /// The products of each column with the first, and with itself. The first must be a column of ones.
  ColumnTotals totals() const;
  /// True if all that it holds is rows.
  bool has_only_rows() const { return holds_rows() && has_no_triangle(); }
  std::size_t bytes() const;

  /// All of it as one factor, or null if it has a triangle or if that would be smaller.
  std::shared_ptr<const RowFactor> as_one_factor() const;
  /// Makes it cheap to keep, and leaves no row as it was given, nor any that has been taken out.
  void condense();

  /// The index of a column, which is appended if it is new. It must not be one of those before `first`.
  /// Throws InputError past the limit on columns.
  std::size_t column(const std::string& key, std::size_t first = 0);
  /// Adds rows whose columns are numbered as here.
  void add(std::vector<WeightedBlock> rows);
  /// Adds `duration` × `other`, first appending any columns that only `other` has.
  void advance(const NamedSegment& other, DoubleDouble duration = 1);
  /// Adds `duration` × this to a segment that has the columns `keys`, and all of these among them.
  void add_to(Segment& total, std::span<const std::string> keys, DoubleDouble duration) const;
  /// Gives it exactly these columns, in this order.
  void arrange(std::vector<std::string> keys);
  /// A copy with exactly these columns, in this order.
  Segment arranged(std::span<const std::string> keys) const;

 private:
  bool holds_rows() const { return !blocks_.empty() || !factors_.empty(); }
  bool has_no_triangle() const;
  bool is_smaller_as_factor() const;
  std::size_t held_rows() const;
  Segment& multiplied() const;
  std::vector<WeightedFactor> factors_at(std::span<const std::size_t> places, DoubleDouble duration) const;
  void add_factor(WeightedFactor factor);
  std::vector<WeightedBlock> add_by_places(Segment& total, std::span<const std::size_t> places,
                                           DoubleDouble duration) const;
  void limit_rows();

  std::vector<std::string> keys_;
  /// It has the keys from `first_indexed_` on.
  std::unordered_map<std::string, std::size_t> index_;
  std::size_t first_indexed_ = 0;
  mutable Segment segment_;
  mutable std::vector<WeightedBlock> blocks_;
  mutable std::vector<WeightedFactor> factors_;
};

/// The index of each of `keys` in `source`, or Segment::absent.
std::vector<std::size_t> column_places(std::span<const std::string> keys,
                                       std::span<const std::string> source);

}  // namespace fedric
