#include "core/segment.h"

#include "core/refuse.h"

namespace fedric {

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
  Segment result(columns.size());
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (columns[i] == absent) continue;
    for (std::size_t j = 0; j <= i; ++j) {
      if (columns[j] != absent) result.set(i, j, (*this)(columns[i], columns[j]));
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

}  // namespace fedric
