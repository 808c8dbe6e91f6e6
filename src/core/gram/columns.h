#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <span>
#include <vector>

namespace fedric {

/// Pointers to columns of equal length.
using Columns = std::span<const double* const>;

/// Storage for a block of rows, by columns. Each column starts on a cache line, and neighbours are an odd
/// number of lines apart so that the kernel's streams do not compete for one cache set.
class ColumnBuffer {
 public:
  ColumnBuffer() = default;
  ColumnBuffer(std::size_t columns, std::size_t rows) { reserve(columns, rows); }

  /// Resizes the buffer. The contents are lost unless the shape already fits.
  void reserve(std::size_t columns, std::size_t rows);

  double* operator[](std::size_t column) { return pointers_[column]; }
  const double* operator[](std::size_t column) const { return pointers_[column]; }
  std::size_t stride() const { return stride_; }
  Columns columns() const { return {pointers_.data(), pointers_.size()}; }

 private:
  struct Free {
    void operator()(double* memory) const { std::free(memory); }
  };

  std::size_t stride_ = 0, capacity_ = 0;
  std::unique_ptr<double, Free> storage_;
  std::vector<double*> pointers_;
};

}  // namespace fedric
