#pragma once

#include "node/disclosure/guarded_site.h"

namespace fedric {

/// Decides how much of an error, a note or a count a job may hear. The site's log or owner gets the rest.
class SiteMessages {
 public:
  SiteMessages(GuardedSite& site, const Consent& consent) : site_(site), consent_(consent) {}

  /// Sets `reason` to a cause that quotes nothing, and so may be kept in a model.
  Fault tell_fault(const std::exception& error, std::string& reason) const;
  std::vector<std::string> tell_notes(const std::vector<Note>& notes);
  /// For a result that is the site's alone. Returns it as a note only if the job is the owner's own.
  std::vector<std::string> tell_owner(const std::string& result) const;
  /// Under differential privacy, a job hears all the notes or none.
  std::vector<std::string> tell_under_noise(const std::vector<Note>& notes) const;
  std::optional<std::int64_t> tell_count(std::int64_t count) const;

 private:
  GuardedSite& site_;
  const Consent& consent_;
  /// The notes that are in the log already, and the clause that says where that is.
  std::vector<Note> logged_;
  std::string logged_at_;
};

}  // namespace fedric
