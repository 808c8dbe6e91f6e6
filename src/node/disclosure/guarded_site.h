#pragma once

#include "node/disclosure/consent.h"
#include "node/disclosure/preview.h"
#include "node/disclosure/site_log.h"
#include "node/passes/site_rows.h"

namespace fedric {

/// A site within one job: what all the parts of its gate go by.
struct GuardedSite {
  /// Finds the site's policy. Throws InputError if that cannot be read, which no job may pass over.
  GuardedSite(const Shard& shard, const JobDescription& described, const NodeOptions& given,
              Activity& activity);

  const std::string& name() const { return rows.name(); }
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
  Preview preview;
};

}  // namespace fedric
