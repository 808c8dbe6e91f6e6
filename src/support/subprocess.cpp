#include "support/subprocess.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <fstream>
#include <thread>

#include "support/files.h"
#include "support/refuse.h"

namespace fedric {
namespace {

/// Each is stopped first, so that it starts no other and reaps none whose id could then be used again.
void kill_with_descendants(pid_t id) {
  kill(id, SIGSTOP);
  std::ifstream children(fmt::format("/proc/{0}/task/{0}/children", id));
  for (pid_t child = 0; children >> child;) kill_with_descendants(child);
  kill(id, SIGKILL);
}

/// A file with no name, so that a program may read it at its own pace, or not at all.
Descriptor input_file(std::string_view text) {
  Descriptor file(memfd_create("input", MFD_CLOEXEC));
  for (std::size_t done = 0; !file.valid() || done < text.size();) {
    const ssize_t count =
        pwrite(file.get(), text.data() + done, text.size() - done, static_cast<off_t>(done));
    if (count < 0 && errno != EINTR) fail("cannot hold a program's input: {}", std::strerror(errno));
    done += static_cast<std::size_t>(std::max<ssize_t>(count, 0));
  }
  return file;
}

/// A process that does not outlive this.
class Child {
 public:
  /// The three files become its own.
  Child(std::vector<std::string> words, const Descriptor& input, const Descriptor& output,
        const Descriptor& errors) {
    std::vector<char*> arguments;
    arguments.reserve(words.size() + 1);
    for (std::string& word : words) arguments.push_back(word.data());
    arguments.push_back(nullptr);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input.get(), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output.get(), STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, errors.get(), STDERR_FILENO);
    const int problem = posix_spawnp(&id_, arguments.front(), &actions, nullptr, arguments.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    if (problem != 0) refuse("cannot run {}: {}", words.front(), std::strerror(problem));
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() {
    if (id_ == 0) return;
    kill_with_descendants(id_);
    wait([] {});
  }

  int wait(const std::function<void()>& while_waiting) {
    int status = 0;
    for (std::chrono::microseconds pause(20); waitpid(id_, &status, WNOHANG) == 0;
         pause = std::min<std::chrono::microseconds>(2 * pause, std::chrono::milliseconds(20))) {
      while_waiting();
      std::this_thread::sleep_for(pause);
    }
    id_ = 0;
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
  }

 private:
  pid_t id_ = 0;
};

}  // namespace

ProgramRun run_subprocess(const std::vector<std::string>& words, const std::function<void()>& while_waiting,
                          const ProgramOptions& options) {
  constexpr std::size_t most_errors = 1 << 20;
  std::array<Descriptor, 2> readers, writers;
  std::array<pollfd, 2> open{};
  for (std::size_t k = 0; k < open.size(); ++k) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) fail("cannot make a pipe: {}", std::strerror(errno));
    readers[k] = Descriptor(ends[0]);
    writers[k] = Descriptor(ends[1]);
    open[k] = {ends[0], POLLIN, 0};
  }
  Child child(words, input_file(options.input), writers[0], writers[1]);
  writers = {Descriptor(), Descriptor()};
  std::array<std::string, 2> texts;
  while (open[0].fd >= 0 || open[1].fd >= 0) {
    while_waiting();
    if (poll(open.data(), open.size(), 50) <= 0) continue;
    for (std::size_t k = 0; k < open.size(); ++k) {
      if (open[k].revents == 0) continue;
      std::array<char, 16384> buffer{};
      const ssize_t count = read(open[k].fd, buffer.data(), buffer.size());
      if (count > 0) texts[k].append(buffer.data(), static_cast<std::size_t>(count));
      if (count == 0 || (count < 0 && errno != EINTR)) open[k].fd = -1;
    }
    if (texts[0].size() > options.most_output) refuse("{} prints far more than it should", words.front());
    if (texts[1].size() > 2 * most_errors) texts[1].erase(0, most_errors);
  }
  return {child.wait(while_waiting), std::move(texts[0]), std::move(texts[1])};
}

}  // namespace fedric
