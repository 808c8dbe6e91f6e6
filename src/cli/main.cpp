#include <cstdlib>
#include <new>

#include "cli/program.h"
#include "support/pages.h"

// A wide state is copied a dozen times on its way to the file, and faulting in its pages would cost more than
// solving it. Only the program replaces the allocator; the library leaves its user's alone.
[[gnu::noinline]] void* operator new(std::size_t bytes) {
  if (bytes >= fedric::huge_page_bytes) return fedric::allocate_huge_pages(bytes);
  void* const memory = std::malloc(bytes + (bytes == 0 ? 1 : 0));
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}
// A sanitizer supplies its own nothrow form, whose memory must not be given to the free() below.
[[gnu::noinline]] void* operator new(std::size_t bytes, const std::nothrow_t&) noexcept {
  try {
    return operator new(bytes);
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

int main(int argc, char** argv) { return fedric::cli::run_program({argv, argv + argc}); }
