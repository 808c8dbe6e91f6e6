#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace fedric {

inline constexpr std::size_t huge_page_bytes = std::size_t{2} << 20;

/// Uninitialised memory on huge pages, where the system has them; release it with std::free.
/// Touching it takes one page fault in place of 512, and it lies evenly in the caches. Throws std::bad_alloc.
void* allocate_huge_pages(std::size_t bytes);

/// A message if this machine does not have so many bytes free for `what`, such as "a model of 9000 terms", or
/// else "". The system would grant them all the same, and kill the process once it used them.
std::string lack_of_memory(std::size_t bytes, std::string_view what);

void advise_huge_pages(void* start, std::size_t bytes);

/// Gives an empty vector or string room for `count` items, on huge pages if they are many.
void reserve_huge_pages(auto& items, std::size_t count) {
  items.reserve(count);
  advise_huge_pages(items.data(), count * sizeof(items[0]));
}

}  // namespace fedric
