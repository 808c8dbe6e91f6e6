#pragma once

#include <string>
#include <vector>

#include "model/kind/pass.h"
#include "node/options.h"
#include "node/readers/column_index.h"

namespace fedric {

/// A job as one site sees it: all that decides what the site releases, and nothing that varies between runs.
struct SiteJob {
  const JobDescription& job;
  const RowSpec& row_spec;
  /// As the job gives them.
  const ReadOptions& read;

  /// The command and its options, as a user would type them.
  std::string command_line() const;
  /// What a policy lists to approve the job. All the analyses of a plan have one code.
  std::string code() const;
  /// What may leave the site, a phrase each. Only a rank tells of its host.
  std::vector<std::string> releases(bool as_rank) const;
};

struct GuardedSite;

/// Decides whether a site takes part in a job at all, from its policy and before any row is summed.
class Consent {
 public:
  explicit Consent(GuardedSite& site) : site_(site) {}

  /// Throws Refusal unless the policy allows the job, with this task and the columns that are known so far.
  void check(const Task& task);
  /// Notes columns that the job has named or been told of. A message may name no other.
  void know(const std::vector<std::string>& columns);
  bool knows(const std::string& column) const { return knows_all(std::span(&column, 1)); }
  bool knows_all(std::span<const std::string> columns) const;
  /// False if the policy lists the columns that a job may use, and this is not among them.
  bool allows_column(const std::string& column) const;

  bool is_surveyed = false;

 private:
  void show_job(const SiteJob& job) const;
  void check_noise(const Task& task) const;

  GuardedSite& site_;
  std::vector<std::shared_ptr<const readers::ColumnIndex>> known_columns_;
};

/// 120 bits of a BLAKE2b hash, in letters that can be read aloud.
std::string short_code(std::string_view text);

bool is_job_code(const std::string& text);

}  // namespace fedric
