#include "support/pages.h"

#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <limits>
#include <new>
#include <string>

namespace fedric {
namespace {

/// The number after `key` in a file of the kernel's, or with no key its first word. 0 if there is none.
double number_in(const std::string& path, std::string_view key = "") {
  std::ifstream file(path);
  for (std::string word; !key.empty() && file >> word && word != key;) {
  }
  double value = 0;
  return file >> value ? value : 0;
}

/// The least that is left of the machine's memory, of the control groups' shares, and of the process's own
/// limit.
double free_bytes() {
  double least =
      1024 * (number_in("/proc/meminfo", "MemAvailable:") + number_in("/proc/meminfo", "SwapFree:"));
  if (least == 0) least = std::numeric_limits<double>::infinity();
  std::string folder;
  for (std::ifstream groups("/proc/self/cgroup");
       std::getline(groups, folder) && !folder.starts_with("0::");) {
  }
  for (folder.replace(0, 3, "/sys/fs/cgroup"); folder != "/sys/fs"; folder.erase(folder.rfind('/'))) {
    if (const double most = number_in(folder + "/memory.max"); most > 0)
      least = std::min(least, most - number_in(folder + "/memory.stat", "anon"));
  }
  if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
    least = std::min(least,
                     static_cast<double>(limit.rlim_cur) - 1024 * number_in("/proc/self/status", "VmSize:"));
  return std::max(least, 0.0);
}

}  // namespace

void* allocate_huge_pages(std::size_t bytes) {
  const std::size_t whole = (bytes + huge_page_bytes - 1) / huge_page_bytes * huge_page_bytes;
  void* const memory = whole < bytes ? nullptr : std::aligned_alloc(huge_page_bytes, whole);
  if (memory == nullptr) throw std::bad_alloc();
  madvise(memory, whole, MADV_HUGEPAGE);
  return memory;
}

std::string lack_of_memory(std::size_t bytes, std::string_view what) {
  constexpr std::size_t worth_checking = std::size_t{64} << 20;
  if (bytes < worth_checking) return "";
  const double needed = static_cast<double>(bytes) / 1e9, free = free_bytes() / 1e9;
  if (needed <= free) return "";
  return fmt::format(
      "{} needs {:.1f} GB of memory, but only {:.1f} GB is free; use fewer terms, or a larger machine", what,
      needed, free);
}

void advise_huge_pages(void* start, std::size_t bytes) {
  if (bytes < 2 * huge_page_bytes) return;
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(start) % huge_page_bytes;
  madvise(static_cast<char*>(start) + skipped, (bytes - skipped) / huge_page_bytes * huge_page_bytes,
          MADV_HUGEPAGE);
}

}  // namespace fedric
