#include "coordinator/transport/open_mpi_settings.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <fstream>
#include <string>
#include <string_view>

#include "support/text.h"

namespace fedric {
namespace {

/// Whether an MCA setting allows ob1 over shared memory, and prefers nothing else.
bool allows_ob1(std::string_view name, std::string_view value) {
  if (name.find("param_file") != name.npos || name.starts_with("mca_base_env")) return false;
  if (name.starts_with("pml") && name.ends_with("priority")) return false;
  if (name != "pml" && name != "mtl" && name != "btl") return true;
  const std::string listed = ',' + std::string(value.substr(value.empty() ? 0 : 1)) + ',';
  const auto excludes = [&](const char* part) { return listed.find(part) != listed.npos; };
  return value.starts_with('^') &&
         std::ranges::none_of(std::array{",ob1,", ",self,", ",vader,", ",sm,"}, excludes);
}

bool allows_ob1(const std::string& path) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    const std::string_view text = trim(line);
    if (text.empty() || text.starts_with('#')) continue;
    const std::size_t equals = text.find('=');
    if (equals == text.npos || !allows_ob1(trim(text.substr(0, equals)), trim(text.substr(equals + 1))))
      return false;
  }
  return true;
}

}  // namespace

void skip_needless_fabrics() {
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry, name = text.substr(0, text.find('='));
    if (name == "OPAL_PREFIX" || name == "OPAL_SYSCONFDIR" || name == "OPAL_DESTDIR") return;
    if (name.starts_with("OMPI_MCA_") &&
        !allows_ob1(name.substr(9), text.substr(std::min(name.size() + 1, text.size()))))
      return;
  }
  const std::string system = FEDRIC_OPEN_MPI_SETTINGS "/openmpi-mca-params";
  const char* const home = std::getenv("HOME");
  if (home == nullptr || access((system + ".conf").c_str(), R_OK) != 0) return;
  if (!allows_ob1(system + ".conf") || !allows_ob1(system + "-override.conf") ||
      !allows_ob1(std::string(home) + "/.openmpi/mca-params.conf"))
    return;
  setenv("OMPI_MCA_pml", "ob1", 0);
  // TCP would carry nothing, but it opens a port, and Open MPI 5 complains of hosts with an IPv6 address.
  setenv("OMPI_MCA_btl", "self,vader", 0);
}

}  // namespace fedric
