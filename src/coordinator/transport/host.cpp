#include "coordinator/transport/host.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <vector>

namespace fedric {
namespace {

std::vector<int> allowed_cores() {
  cpu_set_t set;
  std::vector<int> cores;
  if (sched_getaffinity(0, sizeof set, &set) != 0) return cores;
  for (int core = 0; core < CPU_SETSIZE; ++core) {
    if (CPU_ISSET(core, &set)) cores.push_back(core);
  }
  return cores;
}

}  // namespace

std::string host_name() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return name.data();
}

std::string core_affinity() {
  const std::vector<int> cores = allowed_cores();
  return cores.empty() ? "" : std::to_string(cores.size()) + " from " + std::to_string(cores.front());
}

std::size_t fair_threads(int sharing) {
  std::size_t cores = allowed_cores().size();
  // A container may see every core and still have a smaller CPU quota.
  double quota = 0, period = 0;
  if (std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period && period > 0) {
    cores = std::min(cores, static_cast<std::size_t>(std::ceil(quota / period)));
  }
  return std::max<std::size_t>(1, cores / static_cast<std::size_t>(std::max(sharing, 1)));
}

}  // namespace fedric
