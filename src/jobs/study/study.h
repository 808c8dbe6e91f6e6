#pragma once

#include <cmath>
#include <functional>
#include <string>

#include "coordinator/study/correspondence.h"
#include "jobs/members.h"
#include "model/result.h"

// What the lead and the sites of a study have in common.
namespace fedric {

struct StudyPlace {
  /// The address of the mailbox; and the party's own folder, which may be empty.
  std::string address, home;
  /// Whether to stay until the study ends, and for how many seconds in which the mailbox does not change.
  bool wait = false;
  double patience = HUGE_VAL;

  /// `site` is as in RemoteUse.
  std::unique_ptr<Mailbox> mailbox(Activity& activity, const Warn& warn, const std::string& site = "") const {
    return open_mailbox(address, {site, wait ? patience : 0, warn}, activity);
  }
};

StudyStatus status_of(const Correspondence& study);

/// The latest study in a mailbox that the home has a part in. It changes nothing.
StudyStatus study_status(const StudyPlace& place, Activity& activity, const Warn& warn);

/// One site's job, as a command line.
std::string job_text(const Invitation& invitation, std::size_t party_id);

/// Names each file that does not count.
Reject rejecting(const Warn& warn);

/// Passes on each text only the first time.
Warn once_each(Warn warn);

/// What a party does while it takes part in a study.
struct Turns {
  /// Goes as far as the letters allow, and returns whether there is nothing more to wait for.
  std::function<bool()> step;
  /// Called whenever it has to wait.
  std::function<void()> on_wait;
  /// If set, it is given the files that have changed, and may return true to spare a `step`.
  std::function<bool(const std::vector<std::string>& files)> must_still_wait;
};

/// Takes steps until one returns true. Unless the place says to wait, it stops after the first; otherwise it
/// sleeps until the mailbox changes. Returns what the last step did.
bool keep_trying(const StudyPlace& place, Mailbox& mailbox, Activity& activity, const Turns& turns);

}  // namespace fedric
