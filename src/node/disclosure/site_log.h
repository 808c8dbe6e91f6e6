#pragma once

#include <string>

namespace fedric {

/// The file at a site in which it keeps what the job may not hear. Only its owner can read it.
class SiteLog {
 public:
  /// With an empty path, it is fedric/site.log in the user's folder of state.
  explicit SiteLog(std::string path);

  /// Appends a line. Returns a clause for the job, which says where to look and does not give the user's
  /// name.
  std::string keep(const std::string& site, const std::string& text) const;

 private:
  std::string path_, told_;
};

}  // namespace fedric
