#pragma once

#include <span>
#include <string>

// The program that started this rank.
namespace fedric {

/// This process's place in a job that mpirun, srun or the like started.
struct Launch {
  int rank = 0;
  /// 0 if the launcher does not say.
  int size = 1;
  /// The variable that told, with its value, for messages.
  std::string told_by;
  /// Every rank is known to be on this host.
  bool one_host = false;
  /// Set if the variables tell of several tasks, but this process was taken to be alone: why that is.
  std::string assumed_alone;
  /// Set if two launchers' variables leave it open whether this process is alone.
  std::string doubt;
};

/// From the environment, and from this process's ancestors where that is not enough.
Launch detect_launch();

/// Whether the launcher is known to have given every rank this program with these arguments. In a task farm,
/// a script gives each its own.
bool every_rank_has_call(std::span<const std::string> words);

/// Whether the parent is Open MPI's mpirun, under any of its names.
bool parent_is_mpirun();

/// For a rank that is about to exit because another cannot be reached. Open MPI's mpirun would then wait for
/// that host until TCP gives up. If mpirun is this rank's parent and is still there two seconds from now, it
/// is killed: one SIGTERM does not end it, and a second one crashes it.
void release_mpirun();

}  // namespace fedric
