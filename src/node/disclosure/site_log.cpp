#include "node/disclosure/site_log.h"

#include <fcntl.h>
#include <unistd.h>

#include <filesystem>

#include "model/ledger/ledger.h"
#include "support/files.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {

SiteLog::SiteLog(std::string path, std::string site)
    : path_(std::move(path)), site_(std::move(site)), public_name_("the log that its policy names") {
  if (!path_.empty()) return;
  const char *const state = std::getenv("XDG_STATE_HOME"), *const home = std::getenv("HOME");
  if (state != nullptr && *state == '/') {
    path_ = std::string(state) + "/fedric/site.log";
    public_name_ = "$XDG_STATE_HOME/fedric/site.log on its host";
  } else if (home != nullptr && *home == '/') {
    path_ = std::string(home) + "/.local/state/fedric/site.log";
    public_name_ = "~/.local/state/fedric/site.log on its host";
  }
}

std::string SiteLog::keep(const std::string& text) const {
  std::error_code ignored;
  std::filesystem::create_directories(std::filesystem::path(path_).parent_path(), ignored);
  const Descriptor file(open(path_.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK, 0600));
  const std::string line = fmt::format("{} site {}: {}\n", time_stamp(), printable(site_), printable(text));
  if (file.valid() && write(file.get(), line.data(), line.size()) == std::ssize(line))
    return "the details are in " + public_name_;
  return "it cannot write its log, so to see the details its owner must run the job with --dry-run";
}

}  // namespace fedric
