#include "core/gram/columns.h"

#include <algorithm>
#include <new>

#include "support/pages.h"

namespace fedric {

void ColumnBuffer::reserve(std::size_t columns, std::size_t rows) {
  constexpr std::size_t line = 8;
  if (columns == pointers_.size() && rows <= stride_) return;
  stride_ = ((rows + line - 1) / line | 1) * line;
  const std::size_t count = columns * stride_ + line;
  if (count > capacity_) {
    const std::size_t bytes = count * sizeof(double);
    void* const memory = bytes > huge_page_bytes / 4 ? allocate_huge_pages(bytes)
                                                     : std::aligned_alloc(line * sizeof(double), bytes);
    if (memory == nullptr) throw std::bad_alloc();
    storage_.reset(static_cast<double*>(memory));
    std::fill_n(storage_.get(), capacity_ = count, 0.0);
  }
  pointers_.resize(columns);
  for (std::size_t j = 0; j < columns; ++j) pointers_[j] = storage_.get() + j * stride_;
}

}  // namespace fedric
