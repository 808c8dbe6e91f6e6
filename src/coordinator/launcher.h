#pragma once

// The program that started this rank.
namespace fedric {

/// This process's place in a job that mpirun or srun started, from the environment alone.
struct Launch {
  int rank = 0;
  int size = 1;
  /// Every rank is known to be on this host.
  bool one_host = false;
};
Launch detect_launch();

/// For a rank that is about to exit because another cannot be reached. Open MPI's mpirun would then wait for
/// that host until TCP gives up. If mpirun is this rank's parent and is still there two seconds from now, it
/// is killed: one SIGTERM does not end it, and a second one crashes it.
void release_mpirun();

}  // namespace fedric
