#include "jobs/model_files.h"

#include "store/model_file.h"

namespace fedric {

Descriptor claim_model(const std::string& path, double timeout, const Notify& notify) {
  check_writable(path);
  return lock_file(path, timeout, [&] { notify("waiting for another command to finish changing " + path); });
}

void check_spares_shards(const std::string& output, const Federation& federation) {
  if (is_model_file(output)) return;
  for (const std::string& path : federation.paths()) check_distinct(output, path);
}

}  // namespace fedric
