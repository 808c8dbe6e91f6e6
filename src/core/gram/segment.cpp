#include "core/gram/segment.h"

#include <algorithm>

#include "support/refuse.h"

namespace fedric {
namespace {

/// Segment::gather for a mostly zero matrix. It reads sequentially and skips zeros, which is much faster.
Segment gather_sparse(const Segment& from, std::span<const std::size_t> columns) {
  std::vector<std::vector<std::size_t>> places(from.size());
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (columns[k] != Segment::absent) places[columns[k]].push_back(k);
  }
  Segment result(columns.size());
  for (std::size_t i = 0; i < from.size(); ++i) {
    const WideView row = from.row(i);
    for (std::size_t j = 0; j <= i; ++j) {
      if (row.hi[j] == 0) continue;
      for (const std::size_t one : places[i]) {
        for (const std::size_t other : places[j]) result.set(one, other, {row.hi[j], row.lo[j]});
      }
    }
  }
  return result;
}

}  // namespace

void Segment::grow(std::size_t size) {
  size_ = size;
  packed_.resize(row_start(size));
}

void Segment::advance(const Segment& other, DoubleDouble duration) {
  if (other.size_ != size_) fail("a segment of {} columns cannot advance a state of {}", other.size_, size_);
  add_scaled(packed_, 0, duration, other.packed_.view(), packed_.size());
}

void Segment::scale(DoubleDouble factor) {
  if (factor == 1) return;
  WideVector scaled(packed_.size());
  add_scaled(scaled, 0, factor, packed_.view(), packed_.size());
  packed_ = std::move(scaled);
}

Segment Segment::gather(std::span<const std::size_t> columns) const {
  if (columns.size() > 500 && !std::ranges::is_sorted(columns) &&
      8 * std::ranges::count(packed_.hi, 0.0) > 7 * std::ssize(packed_.hi))
    return gather_sparse(*this, columns);
  // Runs of consecutive columns are copied together.
  std::vector<std::size_t> run(columns.size(), 1);
  for (std::size_t j = columns.size(); j-- > 1;) {
    if (columns[j - 1] != absent && columns[j] == columns[j - 1] + 1) run[j - 1] += run[j];
  }
  Segment result(columns.size());
  for (std::size_t i = 0; i < columns.size(); ++i) {
    for (std::size_t j = 0, count = 1; j <= i && columns[i] != absent; j += count) {
      count = columns[j] <= columns[i] ? std::min({run[j], i + 1 - j, columns[i] + 1 - columns[j]}) : 1;
      if (columns[j] == absent) continue;
      const WideView from = packed_.view(index(columns[i], columns[j]));
      std::copy_n(from.hi, count, &result.packed_.hi[index(i, j)]);
      std::copy_n(from.lo, count, &result.packed_.lo[index(i, j)]);
    }
  }
  return result;
}

DoubleDouble Segment::quadratic_form(const WideVector& v) const {
  DoubleDouble sum;
  for (std::size_t i = 0; i < v.size(); ++i) {
    if (v.hi[i] != 0) sum += v[i] * (dot(row(i), v.view(), i) * 2 + (*this)(i, i) * v[i]);
  }
  return sum;
}

void Segment::add_row(const WideVector& v, DoubleDouble weight) {
  for (std::size_t i = 0; i < v.size(); ++i) {
    if (v.hi[i] != 0) add_scaled(packed_, row_start(i), v[i] * weight, v.view(), i + 1);
  }
}

Segment Segment::from(WideView entries, std::size_t size) {
  Segment segment(size);
  std::copy_n(entries.hi, row_start(size), segment.packed_.hi.begin());
  std::copy_n(entries.lo, row_start(size), segment.packed_.lo.begin());
  return segment;
}

}  // namespace fedric
