#pragma once

#include <cmath>
#include <functional>
#include <string>

#include "coordinator/study/correspondence.h"
#include "jobs/members.h"
#include "model/result.h"

// What the lead and the sites of a study through a folder have in common.
namespace fedric {

struct StudyPlace {
  /// The shared folder, and the party's own, which may be empty.
  std::string folder, home;
  /// Whether to stay until the study ends, and for how many seconds in which the folder does not change.
  bool wait = false;
  double patience = HUGE_VAL;
};

StudyStatus status_of(const Correspondence& study);

/// The latest study in a folder that the home has a part in. It changes nothing.
StudyStatus study_status(const StudyPlace& place, const Warn& warn);

/// One site's job, as a command line.
std::string job_text(const Invitation& invitation, std::size_t party_id);

/// Names each file that does not count.
Reject rejecting(const Warn& warn);

/// Passes on each text only the first time.
Warn once_each(Warn warn);

/// Calls `step` until it returns true. Unless the place says to wait, it stops after the first call;
/// otherwise it calls `on_wait` and sleeps until the folder changes. Returns what `step` last did.
bool keep_trying(const StudyPlace& place, Activity& activity, const std::function<bool()>& step,
                 const std::function<void()>& on_wait);

}  // namespace fedric
