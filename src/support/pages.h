#pragma once

#include <cstddef>

namespace fedric {

inline constexpr std::size_t huge_page_bytes = std::size_t{2} << 20;

/// Uninitialised memory on huge pages, where the system has them; release it with std::free.
/// Touching it takes one page fault in place of 512, and it lies evenly in the caches. Throws std::bad_alloc.
void* allocate_huge_pages(std::size_t bytes);

}  // namespace fedric
