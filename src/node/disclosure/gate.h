#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "node/disclosure/cleared.h"
#include "node/disclosure/consent.h"
#include "node/disclosure/journal.h"
#include "node/disclosure/site_log.h"
#include "node/passes/pass_table.h"
#include "node/passes/site_rows.h"

namespace fedric {

/// The one way out of a site. It owns the site's rows, runs what a job asks of them, and holds names, levels,
/// counts, figures, sums, notes and errors to the site's policy. Nothing else can make a Cleared value.
///
/// No function throws for a fault of the site: the outcome holds as much of it as the job may hear.
class Gate {
 public:
  /// Finds the site's policy. Throws InputError if that cannot be read, which no job may pass over.
  /// `job`, `options` and `activity` must outlive this.
  Gate(const Shard& shard, const JobDescription& job, const NodeOptions& options, Activity& activity);

  const std::string& name() const { return site_.shard().name; }
  const std::optional<Policy>& policy() const { return policy_; }

  /// `needed`, `all_columns` and `ambiguous` are as in SiteRows::survey.
  Cleared<Outcome<Survey>> survey(const Task& task, const std::vector<std::string>& needed, bool all_columns,
                                  const std::vector<std::string>& ambiguous);

  /// Runs a pass, and adds its sums to `total` at the task's share.
  Cleared<Outcome<PassReport>> run(const Basis& basis, const PassRequest& request, const PassRunner& pass,
                                   const Task& task, Cleared<Sums>& total);

  /// Has `move` take the literal state through the rows. No policy allows it.
  Cleared<Outcome<RiccatiState>> flow(RiccatiState state,
                                      const std::function<void(SiteRows&, RiccatiState&)>& move);

  /// For work on the rows whose results stay on this machine. Returns its notes, and throws its errors, as a
  /// job would hear them.
  std::vector<std::string> locally(const std::function<std::vector<Note>(SiteRows&)>& work);

  /// Keeps what the site holds for a later pass if `room` has the bytes, and takes them.
  void keep_within(std::size_t& room);

 private:
  template <typename Value>
  Cleared<Outcome<Value>> guarded(const std::function<Value()>& work);
  Fault tell_fault(const std::exception& error, std::string& reason) const;
  std::vector<std::string> tell_notes(const std::vector<Note>& notes);
  std::optional<std::int64_t> tell_count(std::int64_t count) const;

  void know(const std::vector<std::string>& columns);
  void consent(const Task& task);
  void keep_out_of_dot(Survey& survey, const std::vector<std::string>& needed) const;
  bool use_basis(const Basis& basis, const Task& task);
  void admit(const Basis& basis, const Task& task, Reading reading);
  void admit_columns(bool complete);
  PassReport run_multi_shard(const Basis& basis, const PassRequest& request, const PassRunner& pass,
                             const Task& task, Sums& total);
  void hold_to(const Rules& rules);
  void check(const PassType& pass, const Release& release);
  PassReport report_of(const Release& release);
  void record(const PassReport& report);
  void preview(const std::string& line) const;
  [[noreturn]] void refuse_journal(const InputError& error) const;
  /// Equal for the names of the site's file on this host, and 0 for rows in memory.
  std::uint64_t file_identity() const;

  // Under differential privacy; see gate_noise.cpp.
  void consent_to_noise(const Task& task) const;
  void hide_kinds(Survey& survey) const;
  double spend(const Task& task, bool record) const;
  std::vector<std::string> tell_at_site(const std::vector<Note>& notes) const;
  Release grid_release(const Basis& basis, const PassRunner& pass, const Task& task);
  PassReport run_noisy(const Basis& basis, const PassRequest& request, const PassRunner& pass,
                       const Task& task, Sums& total);
  /// Whether it is the user's own job, on this process, with no policy to say otherwise.
  bool is_own_job() const { return !policy_ && (options_.alone || options_.holds_all_rows); }

  /// Whether an error goes no further than the site's owner.
  bool tells_owner() const { return options_.preview || options_.owner; }

  const JobDescription& job_;
  const NodeOptions& options_;
  /// As the job gives them.
  ReadOptions job_read_;
  SiteRows site_;
  std::optional<Policy> policy_;
  SiteLog log_;
  /// The columns that the job has named or been told of, and so that a message may name, by their folded
  /// names.
  std::map<std::string, std::string> known_columns_;

  /// Of the rows that passed, in the basis that the site is aimed at.
  std::optional<std::uint64_t> admitted_;
  Reading reading_ = Reading::rows;
  RowSketch sketch_;
  std::map<std::string, std::size_t> runs_;
  bool surveyed_ = false, recorded_ = false, released_ = false;
  std::vector<Note> notes_;
  /// Those in the log already, and the clause that says where that is.
  std::vector<Note> logged_;
  std::string logged_at_;
  mutable std::vector<std::string> previewed_;
};

}  // namespace fedric
