#include "cli/console.h"

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <iostream>
#include <mutex>

#include "support/refuse.h"
#include "support/text.h"

namespace fedric::cli {
namespace {

std::mutex console_mutex;
bool progress_shown = false, is_asking = false;

void write_error_stream(const std::string& text, bool is_progress = false, bool is_redrawn = false) {
  const std::lock_guard lock(console_mutex);
  if (is_progress && is_asking) return;
  const std::string whole = (progress_shown ? "\r\033[K" : "") + text;
  std::fwrite(whole.data(), 1, whole.size(), stderr);
  progress_shown = is_redrawn;
}

/// Lines that fedric's own messages break stay broken; every other control character is escaped.
std::string printable_lines(std::string_view text) {
  const std::size_t end = text.find("\n  ");
  return end == std::string_view::npos
             ? printable(text)
             : printable(text.substr(0, end)) + '\n' + printable_lines(text.substr(end + 1));
}

}  // namespace

void print(std::string_view text) {
  write_error_stream("");
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    fail("cannot write to standard output: {}", std::strerror(errno));
  }
}

void tell(const std::string& text) { write_error_stream(text); }

std::string ask(const std::string& question) {
  const auto set_asking = [](bool now) {
    const std::lock_guard lock(console_mutex);
    is_asking = now;
  };
  set_asking(true);
  tell(question);
  std::string answer;
  if (!std::getline(std::cin, answer)) tell("\n");
  set_asking(false);
  return answer;
}

void warn(const Warning& warning) {
  write_error_stream(fmt::format("fedric: warning: {} [{}]\n", printable(warning.text),
                                 Warning::names.at(warning.category)));
}

void print_error(const std::string& message) {
  write_error_stream("fedric: error: " + printable_lines(message) + '\n');
}

bool on_terminal() {
  if (isatty(STDERR_FILENO) != 0) return true;
  if (std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr) return false;
  // mpirun gives its ranks a pipe, so ask where its own standard error goes.
  std::error_code ignored;
  const std::string target = std::filesystem::read_symlink(fmt::format("/proc/{}/fd/2", getppid()), ignored);
  return target.starts_with("/dev/pts/") || target.starts_with("/dev/tty");
}

void show_progress(const std::string& line) {
  static const bool redraw = on_terminal();
  write_error_stream(redraw || line.empty() ? line : line + '\n', true, redraw && !line.empty());
}

}  // namespace fedric::cli
