#include "coordinator/launcher.h"

#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <optional>
#include <string>

namespace fedric {
namespace {

std::optional<int> environment_number(const char* name) {
  const char* const text = std::getenv(name);
  if (text == nullptr) return std::nullopt;
  return static_cast<int>(std::strtol(text, nullptr, 10));
}

}  // namespace

Launch detect_launch() {
  if (const auto size = environment_number("OMPI_COMM_WORLD_SIZE")) {
    return {environment_number("OMPI_COMM_WORLD_RANK").value_or(0), *size,
            environment_number("OMPI_COMM_WORLD_LOCAL_SIZE") == size};
  }
  // A batch script has SLURM_NTASKS too; only the tasks of a step have this.
  if (const auto size = environment_number("SLURM_STEP_NUM_TASKS"))
    return {environment_number("SLURM_PROCID").value_or(0), *size};
  if (const auto size = environment_number("PMI_SIZE"))
    return {environment_number("PMI_RANK").value_or(0), *size};
  return {};
}

void release_mpirun() {
  const pid_t parent = getppid();
  std::error_code ignored;
  const auto program = std::filesystem::read_symlink("/proc/" + std::to_string(parent) + "/exe", ignored);
  if (detect_launch().one_host || program.filename() != "orterun") return;
  // Unlike a process id, this handle cannot come to mean another process.
  const auto handle = static_cast<int>(syscall(SYS_pidfd_open, parent, 0));
  if (handle < 0 || fork() != 0) return;

  // mpirun counts a rank as alive while anything holds its pipes, and ends its process group.
  setsid();
  dup2(handle, 0);
  close_range(1, ~0U, 0);
  pollfd ended{.fd = 0, .events = POLLIN};
  if (poll(&ended, 1, 2000) == 0) syscall(SYS_pidfd_send_signal, 0, SIGKILL, nullptr, 0);
  _exit(0);
}

}  // namespace fedric
