#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "jobs/study/study.h"

namespace fedric {

struct JoinRequest {
  StudyPlace place;
  /// Besides those that the ranks offer. Together they are one site.
  std::vector<SiteRequest> shards;
  /// The code of the study to approve, or whether to approve any.
  std::string approve;
  bool yes = false;
  /// The reason to give the lead for staying out.
  std::optional<std::string> decline;
  /// Where to save a model that the lead shares, and to keep each message unsealed. Either may be empty.
  std::string output, audit_folder;
};

/// How a run of `join` speaks with the site's owner.
struct Dialogue {
  /// Takes lines that say what is asked, and what was sent.
  std::function<void(const std::string&)> say;
  /// Whether the owner approves what has just been said. Without it, a study that needs approval is left as
  /// it is.
  std::function<bool()> ask;
  Notify warn;
  std::function<void(const StudyStatus&)> on_wait;
};

/// Puts a rank's sites under the rules and the journal of the party whose `home` this is.
void run_as_owner(RankOptions& options, const std::string& home, const Notify& notify);

/// Answers what the lead has asked so far. `own` is the site's own job, whose ranks `run_as_owner`. An error
/// is never sent, so the owner can mend its cause and run this again.
StudyStatus join_study(Federation& own, const JoinRequest& request, Activity& activity,
                       const Dialogue& dialogue);

}  // namespace fedric
