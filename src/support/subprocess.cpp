#include "support/subprocess.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>

#include "support/files.h"
#include "support/refuse.h"

namespace fedric {
namespace {

/// A process that does not outlive this.
class Child {
 public:
  /// `output` and `errors` become its own.
  Child(std::vector<std::string> words, const Descriptor& output, const Descriptor& errors) {
    std::vector<char*> arguments;
    arguments.reserve(words.size() + 1);
    for (std::string& word : words) arguments.push_back(word.data());
    arguments.push_back(nullptr);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, output.get(), STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, errors.get(), STDERR_FILENO);
    const int problem = posix_spawnp(&id_, arguments.front(), &actions, nullptr, arguments.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    if (problem != 0) refuse("cannot run {}: {}", words.front(), std::strerror(problem));
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() {
    if (id_ > 0 && kill(id_, SIGKILL) == 0) wait();
  }

  int wait() {
    int status = 0;
    pid_t ended = 0;
    do {
      ended = waitpid(id_, &status, 0);
    } while (ended < 0 && errno == EINTR);
    id_ = 0;
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
  }

 private:
  pid_t id_ = 0;
};

}  // namespace

ProgramRun run_subprocess(const std::vector<std::string>& words, const std::function<void()>& while_waiting) {
  std::array<Descriptor, 2> readers, writers;
  std::array<pollfd, 2> open{};
  for (std::size_t k = 0; k < open.size(); ++k) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) fail("cannot make a pipe: {}", std::strerror(errno));
    readers[k] = Descriptor(ends[0]);
    writers[k] = Descriptor(ends[1]);
    open[k] = {ends[0], POLLIN, 0};
  }
  Child child(words, writers[0], writers[1]);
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
  }
  return {child.wait(), std::move(texts[0]), std::move(texts[1])};
}

}  // namespace fedric
