#include <csignal>
#include <cstdlib>
#include <new>
#include <thread>

#include "cli/command_line.h"
#include "cli/console.h"
#include "cli/session.h"
#include "coordinator/launcher.h"
#include "core/pages.h"

// A wide state is copied a dozen times on its way to the file, and faulting in its pages would cost more than
// solving it. Only the program replaces the allocator; the library leaves its user's alone.
[[gnu::noinline]] void* operator new(std::size_t bytes) {
  if (bytes >= fedric::huge_page_bytes) return fedric::allocate_huge_pages(bytes);
  void* const memory = std::malloc(bytes + (bytes == 0 ? 1 : 0));
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

int main(int argc, char** argv) {
  using namespace fedric;
  // A file that grows past its limit is then an error to report, like a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
  const bool speaks = detect_launch().rank == 0;
  try {
    auto parsed = cli::parse_command_line(std::vector<std::string>(argv + 1, argv + argc));
    if (const std::string* text = std::get_if<std::string>(&parsed)) {
      if (speaks) cli::print(*text);
    } else if (speaks || std::get<cli::Call>(parsed).command->federated) {
      cli::Session(std::get<cli::Call>(std::move(parsed))).run();
    }
    return 0;
  } catch (const std::exception& error) {
    // Rank 0 most likely has the same error, and then the launcher ends this rank before it repeats it.
    if (!speaks) std::this_thread::sleep_for(std::chrono::seconds(3));
    const Failure failure = failure_of(error);
    cli::print_error(failure.message);
    return failure.bad_input ? 2 : 1;
  }
}
