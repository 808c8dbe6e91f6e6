#pragma once

#include <string>

namespace fedric {

/// The file at a site in which it keeps what the job may not hear. Only its owner can read it.
class SiteLog {
 public:
  /// With an empty path, it is fedric/site.log in the user's folder of state.
  SiteLog(std::string path, std::string site);

  /// Appends a line. Returns a clause that tells the job where to look, without the user's name.
  std::string keep(const std::string& text) const;

 private:
  std::string path_, site_, public_name_;
};

}  // namespace fedric
