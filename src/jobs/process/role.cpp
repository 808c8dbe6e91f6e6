#include "jobs/process/role.h"

#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "coordinator/transport/launcher.h"
#include "jobs/options/job_file.h"
#include "support/files.h"

namespace fedric {
namespace {

/// It must be known before MPI starts, and so before rank 0 can send the job file.
bool asks_to_be_alone(Request request) {
  const std::optional<std::string> job = request.job_file();
  if (std::error_code ignored; job && std::filesystem::is_regular_file(*job, ignored))
    apply_job_file(request, *job, read_file(*job), true);
  return request.peek("alone").alone;
}

/// Whether its result stays apart from the other tasks', and so does no harm if they all have this call.
bool writes_a_file(const Request& request) {
  struct stat output{};
  if (fstat(STDOUT_FILENO, &output) == 0 && S_ISREG(output.st_mode)) return true;
  if (request.command->name == "stream") return false;
  return request.command->name == "tune" || request.peek("output").output.value_or("-") != "-";
}

}  // namespace

ProcessRole role_for(const Request& request, std::span<const std::string> words, const Warn& warn) {
  const Launch launch = detect_launch();
  const bool federated = request.command->federated;
  if (launch.size == 1 && launch.doubt.empty() && launch.assumed_alone.empty()) return ProcessRole::alone;
  const bool alone = asks_to_be_alone(request);
  if (launch.size == 1) {
    if (alone || !federated) return ProcessRole::alone;
    if (!launch.doubt.empty())
      refuse("{}. If it is, pass --alone; otherwise start it by one launcher only", launch.doubt);
    warn({Warning::job, "running alone: " + launch.assumed_alone +
                            ". --alone says so, and srun or mpirun starts several ranks"});
    return ProcessRole::alone;
  }
  if (federated && !alone) return ProcessRole::rank;

  if (every_rank_has_call(words)) {
    if (federated && launch.rank == 0)
      warn({Warning::job, "every rank has this same call with --alone, so only rank 0 runs it"});
    return launch.rank == 0 ? ProcessRole::alone : ProcessRole::idle;
  }
  if (alone || launch.rank == 0 || writes_a_file(request)) return ProcessRole::alone;
  refuse(
      "this is task {} of a launcher ({}), and {} runs on one process. If the tasks have calls of their own, "
      "pass --alone; if they have the same, start only one",
      launch.rank, launch.told_by, request.command->name);
}

}  // namespace fedric
