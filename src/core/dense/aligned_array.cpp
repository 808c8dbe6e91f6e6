#include "core/dense/aligned_array.h"

#include <sys/mman.h>

#include <cstdlib>
#include <map>
#include <mutex>
#include <new>

#include "support/pages.h"

namespace fedric {
namespace {

constexpr std::size_t line_bytes = 64;
/// An array of so many bytes is mapped on its own, so that freeing it gives the memory back to the system.
constexpr std::size_t least_mapped_bytes = std::size_t{1} << 19;

struct FreedArrays {
  std::mutex mutex;
  int users = 0;
  std::multimap<std::size_t, double*> by_size;
};

FreedArrays& freed_arrays() {
  static FreedArrays arrays;
  return arrays;
}

}  // namespace

AlignedArray::Recycling::Recycling() {
  const std::lock_guard lock(freed_arrays().mutex);
  ++freed_arrays().users;
}

AlignedArray::Recycling::~Recycling() {
  FreedArrays& freed = freed_arrays();
  const std::lock_guard lock(freed.mutex);
  if (--freed.users > 0) return;
  for (const auto& [bytes, memory] : freed.by_size) munmap(memory, bytes);
  freed.by_size.clear();
}

AlignedArray::AlignedArray(std::size_t count) {
  const std::size_t bytes = (count * sizeof(double) / line_bytes + 1) * line_bytes;
  if (bytes < least_mapped_bytes) {
    values_.reset(static_cast<double*>(std::aligned_alloc(line_bytes, bytes)));
    if (!values_) throw std::bad_alloc();
    return;
  }
  FreedArrays& freed = freed_arrays();
  const std::lock_guard lock(freed.mutex);
  if (const auto found = freed.by_size.lower_bound(bytes);
      found != freed.by_size.end() && found->first <= 2 * bytes) {
    values_ = {found->second, Free{found->first}};
    freed.by_size.erase(found);
    return;
  }
  // What is kept must not add up over arrays of ever other sizes.
  if (!freed.by_size.empty()) {
    munmap(freed.by_size.begin()->second, freed.by_size.begin()->first);
    freed.by_size.erase(freed.by_size.begin());
  }
  void* const memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  advise_huge_pages(memory, bytes);
  values_ = {static_cast<double*>(memory), Free{bytes}};
}

void AlignedArray::Free::operator()(double* memory) const noexcept {
  if (bytes == 0) return std::free(memory);
  try {
    FreedArrays& freed = freed_arrays();
    const std::lock_guard lock(freed.mutex);
    if (freed.users > 0) return static_cast<void>(freed.by_size.emplace(bytes, memory));
    munmap(memory, bytes);
  } catch (const std::exception&) {
    munmap(memory, bytes);
  }
}

}  // namespace fedric
