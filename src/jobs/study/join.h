#pragma once

#include <optional>
#include <string>
#include <vector>

#include "jobs/entry.h"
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

/// Puts a rank's sites under the rules and the journal of the party whose `home` this is.
void run_as_owner(RankOptions& options, const std::string& home, std::optional<RuleSet> rule_set,
                  const Warn& warn);

/// Answers what the lead has asked so far. `own` is the site's own job, whose ranks `run_as_owner`. An error
/// is never sent, so the owner can mend its cause and run this again. Without `host.ask`, a study that needs
/// approval is left as it is.
StudyStatus join_study(Federation& own, const JoinRequest& request, Activity& activity, const Host& host);

/// Presents a site's several `shards` to the study's `job` as one source of this `name`.
std::shared_ptr<const Source> multi_shard_site(Federation& shards, const JobDescription& job,
                                               const std::string& name);

}  // namespace fedric
