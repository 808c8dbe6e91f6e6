#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace fedric {

/// Pointers to columns of equal length.
using Columns = std::span<const double* const>;

/// Room for a block of rows, column by column. Each column starts on a cache line, and neighbours are an odd
/// number of lines apart so that the kernel's streams do not compete for one cache set.
class ColumnBuffer {
 public:
  ColumnBuffer() = default;
  ColumnBuffer(std::size_t columns, std::size_t rows) { reserve(columns, rows); }
  ColumnBuffer(ColumnBuffer&&) = default;
  ColumnBuffer& operator=(ColumnBuffer&&) = default;

  /// Makes room. The contents are lost unless the shape already fits.
  void reserve(std::size_t columns, std::size_t rows) {
    if (columns == pointers_.size() && rows <= stride_) return;
    stride_ = ((rows + line - 1) / line | 1) * line;
    storage_.resize(columns * stride_ + line);
    const std::size_t skew = reinterpret_cast<std::uintptr_t>(storage_.data()) / sizeof(double) % line;
    pointers_.resize(columns);
    for (std::size_t j = 0; j < columns; ++j) pointers_[j] = storage_.data() + (line - skew) + j * stride_;
  }

  double* operator[](std::size_t column) { return pointers_[column]; }
  const double* operator[](std::size_t column) const { return pointers_[column]; }
  Columns columns() const { return {pointers_.data(), pointers_.size()}; }

 private:
  static constexpr std::size_t line = 8;

  std::size_t stride_ = 0;
  std::vector<double> storage_;
  std::vector<double*> pointers_;
};

}  // namespace fedric
