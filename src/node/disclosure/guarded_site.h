#pragma once

#include "node/disclosure/consent.h"
#include "node/disclosure/journal.h"
#include "node/disclosure/site_log.h"
#include "node/passes/site_rows.h"

namespace fedric {

/// A dry run's account of what a site would release. Outside a dry run it shows nothing.
struct Preview {
  /// Shows a line, unless it has been shown before.
  void operator()(const std::string& line) {
    if (sink && shown.insert(line).second) sink(line);
  }

  const Notify& sink;
  std::set<std::string> shown;
};

/// A site within one job: the state that all the parts of its gate use.
struct GuardedSite {
  /// Finds the site's policy. Throws InputError if that cannot be read, which no job may pass over.
  GuardedSite(const Shard& shard, const JobDescription& described, const NodeOptions& given,
              Activity& activity);

  const std::string& name() const { return rows.name(); }
  /// True if any rule judges its rows.
  bool has_rules() const { return policy && policy->rule_set != RuleSet::instruments; }
  /// True if its sets of rows are held against those of earlier jobs, in a journal or in the same plan.
  bool compares_jobs() const { return has_rules() && (!policy->journals.empty() || job.plan); }
  /// True if it is the user's own job, on this process, with no policy to say otherwise.
  bool is_own_job() const { return !policy && (options.alone || options.holds_all_rows); }
  /// True if an error goes no further than the site's owner.
  bool tells_owner() const { return options.preview || options.owner; }
  /// Equal for all the names of the site's file on this host, and 0 for rows in memory.
  std::uint64_t file_identity() const;

  const JobDescription& job;
  const NodeOptions& options;
  /// The options for reading as the job gives them, before the site's policy changes any.
  ReadOptions job_read;
  SiteRows rows;
  std::optional<Policy> policy;
  SiteLog log;
  Preview preview{options.preview};
};

/// The options with which a site under the rules reads its shard: the job's, overridden by the policy's.
///
/// Other options could make a row of data the header, or leave out a chosen few rows. So this throws Refusal
/// if the job's options move the header or the first row from where the site finds them unaided, or if the
/// job `sends_names` of the site's own and the header may be a row of data.
ReadOptions own_reading(const Policy& policy, const Source& source, const ReadOptions& job, bool sends_names);

}  // namespace fedric
