#pragma once

#include <cstddef>
#include <limits>
#include <span>

#include "core/arithmetic/wide_vector.h"

namespace fedric {

/// A stretch of the Riccati flow, in information coordinates.
///
/// An observation (Φ, y) of weight λ runs the flow
///
///     P' = −P ΦᵀΦ P      q' = −P Φᵀ(Φq − y)      r' = −½‖Φq − y‖²
///
/// for a time λ, starting from P = Γ⁻¹, q = 0, r = 0. With A = ΣλΦᵀΦ, b = ΣλΦᵀy and c = Σλyᵀy,
///
///     P = (Γ + A)⁻¹      q = P b      r = ½(bᵀPb − c),
///
/// so in (A, b, c) the flow is a straight line. A segment is that displacement: the Gram matrix of [Φ y].
/// Running it forward is an addition and running it backward a subtraction. The state is the segment from
/// the start to now. Entries are double-double, which pays for the squared condition number and for the
/// digits that a subtraction cancels.
///
/// The lower triangle is stored, packed by rows, so a new column is appended without moving the others.
class Segment {
 public:
  /// In `gather`, a column of zeros.
  static constexpr std::size_t absent = std::numeric_limits<std::size_t>::max();
  /// Where row i starts in `packed()`; also the entries in a triangle of size i.
  static constexpr std::size_t row_start(std::size_t i) { return i * (i + 1) / 2; }

  Segment() = default;
  explicit Segment(std::size_t size) { grow(size); }

  /// Copies a packed triangle, laid out as in `packed()`.
  static Segment from(WideView entries, std::size_t size);

  std::size_t size() const { return size_; }
  /// Appends zero columns, up to `size` in all.
  void grow(std::size_t size);

  DoubleDouble operator()(std::size_t i, std::size_t j) const { return packed_[index(i, j)]; }
  void set(std::size_t i, std::size_t j, DoubleDouble value) { packed_.set(index(i, j), value); }
  void add(std::size_t i, std::size_t j, DoubleDouble value) { set(i, j, (*this)(i, j) + value); }
  /// Entries (i, 0) to (i, i).
  WideView row(std::size_t i) const { return packed_.view(row_start(i)); }
  const WideVector& packed() const { return packed_; }
  WideVector& packed() { return packed_; }

  /// Runs `other`, which has the same columns, for `duration`; a negative one runs it backward.
  void advance(const Segment& other, DoubleDouble duration = 1);
  /// Multiplies the weight of every row by `factor`.
  void scale(DoubleDouble factor);
  /// Adds `weight` times v vᵀ to the leading v.size() columns.
  void add_row(const WideVector& v, DoubleDouble weight);

  /// The segment whose column k is column `columns[k]` of this one.
  Segment gather(std::span<const std::size_t> columns) const;
  /// vᵀ S v over the leading v.size() columns.
  DoubleDouble quadratic_form(const WideVector& v) const;

 private:
  static std::size_t index(std::size_t i, std::size_t j) {
    return i >= j ? row_start(i) + j : row_start(j) + i;
  }

  std::size_t size_ = 0;
  WideVector packed_;
};

}  // namespace fedric
