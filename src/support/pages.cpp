#include "support/pages.h"

#include <sys/mman.h>

#include <cstdlib>
#include <new>

namespace fedric {

void* allocate_huge_pages(std::size_t bytes) {
  const std::size_t whole = (bytes + huge_page_bytes - 1) / huge_page_bytes * huge_page_bytes;
  void* const memory = whole < bytes ? nullptr : std::aligned_alloc(huge_page_bytes, whole);
  if (memory == nullptr) throw std::bad_alloc();
  madvise(memory, whole, MADV_HUGEPAGE);
  return memory;
}

}  // namespace fedric
