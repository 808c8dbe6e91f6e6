#include "coordinator/transport/launcher.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <fstream>
#include <optional>
#include <sstream>
#include <vector>

#include <fmt/format.h>

#include "support/text.h"

namespace fedric {
namespace {

struct Variables {
  const char *rank, *size;
};

// MPI's own launchers come first: they start their daemons through a scheduler, whose variables then count
// daemons, not ranks. SLURM_NTASKS is not used, because a batch script has it too.
constexpr auto launchers = std::to_array<Variables>({
    {"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
    {"PMI_RANK", "PMI_SIZE"},
    {"MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"},
    {"PMI_ID", nullptr},
    {"PALS_RANKID", nullptr},
    {"ALPS_APP_PE", nullptr},
    {"FLUX_TASK_RANK", "FLUX_JOB_SIZE"},
    {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"},
    {"PMIX_RANK", nullptr},
});

std::optional<int> environment_number(const char* name) {
  const char* const text = std::getenv(name);
  if (text == nullptr || *text == '\0') return std::nullopt;
  return static_cast<int>(std::strtol(text, nullptr, 10));
}

struct Process {
  std::string name;
  std::vector<std::string> words;
};

/// This process's ancestors, parent first.
std::vector<Process> ancestors() {
  std::vector<Process> found;
  for (pid_t id = getppid(); id > 0 && found.size() < 64;) {
    const std::string folder = fmt::format("/proc/{}/", id);
    Process& process = found.emplace_back();
    std::getline(std::ifstream(folder + "comm"), process.name);
    std::ifstream words(folder + "cmdline");
    for (std::string word; std::getline(words, word, '\0');) process.words.push_back(word);
    std::string line;
    std::getline(std::ifstream(folder + "stat"), line);
    char state = 0;
    if (!(std::istringstream(line.substr(line.rfind(')') + 1)) >> state >> id)) break;
  }
  return found;
}

/// srun --pty gives a shell to task 0 of its step, and no other task runs what is typed there. A step that is
/// started from that shell inherits its variables, but has no terminal.
bool in_slurm_shell() {
  if (std::getenv("SLURM_PTY_PORT") == nullptr || environment_number("SLURM_PROCID").value_or(0) != 0)
    return false;
  const int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC);
  if (terminal >= 0) close(terminal);
  const auto is_step = [](const Process& process) { return process.name == "slurmstepd"; };
  return terminal >= 0 || std::ranges::none_of(ancestors(), is_step);
}

bool is_launcher(std::string_view name) {
  return name.starts_with("mpirun") || name.starts_with("mpiexec") || name == "orterun" ||
         name == "prterun" || name == "prte";
}

}  // namespace

Launch detect_launch() {
  std::optional<Launch> launch;
  std::string assumed_alone;
  for (const auto& [rank, size] : launchers) {
    const char* const variable = size != nullptr ? size : rank;
    if (!environment_number(variable)) continue;
    const Launch found{environment_number(rank).value_or(0), size != nullptr ? *environment_number(size) : 0,
                       fmt::format("{}={}", variable, std::getenv(variable))};
    if (std::string_view(rank) == "SLURM_PROCID" && found.size > 1 && in_slurm_shell()) {
      assumed_alone = "this is the shell of an srun --pty, so its other tasks are taken to have no part";
      break;
    }
    if (!launch || (launch->size == 0 && found.rank == launch->rank && found.size > 1)) {
      launch = found;
    } else if (launch->size == 1 && found.size > 1) {
      launch->doubt = fmt::format("{} says that this process is alone, but {} that it is not",
                                  launch->told_by, found.told_by);
    }
  }
  if (!launch) return {.assumed_alone = assumed_alone};
  launch->one_host = environment_number("OMPI_COMM_WORLD_LOCAL_SIZE") == launch->size;
  return *launch;
}

bool every_rank_has_call(std::span<const std::string> words) {
  // Compare the arguments: a script that calls exec also leaves mpirun as the parent.
  const char *const program = std::getenv("OMPI_COMMAND"), *const arguments = std::getenv("OMPI_ARGV");
  if (program != nullptr && arguments != nullptr && environment_number("OMPI_NUM_APP_CTX") == 1 &&
      arguments == join(words.subspan(1), " "))
    return true;
  return std::ranges::any_of(ancestors(), [&](const Process& process) {
    if (!is_launcher(process.name) || process.words.size() <= words.size()) return false;
    const std::span options = std::span(process.words).first(process.words.size() - words.size());
    // fedric-run puts an '=' before each word.
    const auto same = [](const std::string& theirs, const std::string& own) {
      return theirs == own || theirs == '=' + own;
    };
    return std::ranges::equal(std::span(process.words).last(words.size() - 1), words.subspan(1), same) &&
           std::ranges::count(options, ":") == 0;
  });
}

bool parent_is_mpirun() {
  const std::vector<Process> chain = ancestors();
  return std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr && !chain.empty() && is_launcher(chain.front().name);
}

void release_mpirun() {
  const pid_t parent = getppid();
  if (detect_launch().one_host || !parent_is_mpirun()) return;
  // Unlike a process id, a pidfd cannot be reused for another process.
  const auto handle = static_cast<int>(syscall(SYS_pidfd_open, parent, 0));
  if (handle < 0 || fork() != 0) return;

  // Detach: mpirun counts a rank as alive while its pipes are open, and kills the rank's process group.
  setsid();
  dup2(handle, 0);
  for (int file = 1, most = static_cast<int>(std::min(sysconf(_SC_OPEN_MAX), 65536L)); file < most; ++file)
    close(file);
  pollfd ended{.fd = 0, .events = POLLIN};
  if (poll(&ended, 1, 2000) == 0) syscall(SYS_pidfd_send_signal, 0, SIGKILL, nullptr, 0);
  _exit(0);
}

}  // namespace fedric
