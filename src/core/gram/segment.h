#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <memory>
#include <span>
#include <utility>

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
///
/// A wide state takes gigabytes. So copies share their entries until one of them changes, and a large segment
/// takes no memory until its first entry is set. A reference from `packed` must not be written through after
/// the segment has been copied.
class Segment {
 public:
  /// In `gather`, a column of zeros.
  static constexpr std::size_t absent = std::numeric_limits<std::size_t>::max();
  /// Where row i starts in `packed()`; also the entries in a triangle of size i.
  static constexpr std::size_t row_start(std::size_t i) { return i * (i + 1) / 2; }

  Segment() = default;
  explicit Segment(std::size_t size) { grow(size); }

  /// One that takes no memory until an entry is set, whatever its size.
  static Segment blank(std::size_t size) {
    Segment segment;
    segment.size_ = size;
    return segment;
  }

  /// Copies a packed triangle, laid out as in `packed()`.
  static Segment from(WideView entries, std::size_t size);
  static Segment from(WideVector entries, std::size_t size);

  std::size_t size() const { return size_; }
  /// Appends zero columns, up to `size` in all.
  void grow(std::size_t size);

  DoubleDouble operator()(std::size_t i, std::size_t j) const {
    return packed_ ? (*packed_)[index(i, j)] : DoubleDouble();
  }
  void set(std::size_t i, std::size_t j, DoubleDouble value) { packed().set(index(i, j), value); }
  void add(std::size_t i, std::size_t j, DoubleDouble value) {
    WideVector& entries = packed();
    entries.set(index(i, j), entries[index(i, j)] + value);
  }
  /// Entries (i, 0) to (i, i).
  WideView row(std::size_t i) const { return packed_ ? packed_->view(row_start(i)) : zeros(); }
  const WideVector& packed() const { return packed_ ? *packed_ : allocated(); }
  WideVector& packed() { return packed_.use_count() == 1 ? *packed_ : unshared(); }
  /// True if no entry has been set, so that all are zero.
  bool is_blank() const { return !packed_; }

  /// Runs `other`, which has the same columns, for `duration`; a negative one runs it backward.
  void advance(const Segment& other, DoubleDouble duration = 1);
  /// The same for only the first `count` columns, which are all that the two need have in common.
  void advance_leading(const Segment& other, std::size_t count, DoubleDouble duration);
  /// Multiplies the weight of every row by `factor`.
  void scale(DoubleDouble factor);
  /// Adds `weight` times v vᵀ to the leading v.size() columns.
  void add_row(const WideVector& v, DoubleDouble weight);

  /// The segment whose column k is column `columns[k]` of this one.
  Segment gather(std::span<const std::size_t> columns) const;
  /// The same, in place. Leading columns that keep their places are not copied.
  void rearrange(std::span<const std::size_t> columns);
  /// vᵀ S v over the leading v.size() columns.
  DoubleDouble quadratic_form(const WideVector& v) const;

 private:
  static std::size_t index(std::size_t i, std::size_t j) {
    return i >= j ? row_start(i) + j : row_start(j) + i;
  }

  static WideView zeros();
  const WideVector& allocated() const;
  WideVector& unshared();

  std::size_t size_ = 0;
  mutable std::shared_ptr<WideVector> packed_;
};

/// Some columns of a segment, to be read. As many of them as lie side by side from the first on are not
/// copied.
class SegmentView {
 public:
  SegmentView() = default;
  /// All the columns.
  SegmentView(Segment segment) : size_(segment.size()), shared_size_(size_), shared_(std::move(segment)) {}
  /// As in Segment::gather. The columns from `first_own` on are copied in any case, and may then be `set`.
  SegmentView(const Segment& segment, std::span<const std::size_t> columns,
              std::size_t first_own = Segment::absent);

  std::size_t size() const { return size_; }
  WideView row(std::size_t i) const {
    if (i >= shared_size_) return own_.view(Segment::row_start(i) - Segment::row_start(shared_size_));
    const WideView whole = shared_.row(first_ + i);
    return {whole.hi + first_, whole.lo + first_};
  }
  DoubleDouble operator()(std::size_t i, std::size_t j) const {
    const WideView entries = row(std::max(i, j));
    return {entries.hi[std::min(i, j)], entries.lo[std::min(i, j)]};
  }
  /// For j ≤ i, in a row that has been copied.
  void set(std::size_t i, std::size_t j, DoubleDouble value) {
    own_.set(Segment::row_start(i) - Segment::row_start(shared_size_) + j, value);
  }

  Segment gather(std::span<const std::size_t> columns) const;
  /// A copy of the first `count` columns.
  Segment leading(std::size_t count) const;
  /// vᵀ S v over the leading v.size() columns.
  DoubleDouble quadratic_form(const WideVector& v) const;

 private:
  std::size_t size_ = 0, shared_size_ = 0, first_ = 0;
  Segment shared_;
  /// The rows after the shared ones, packed.
  WideVector own_;
};

}  // namespace fedric
