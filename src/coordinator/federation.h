#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "coordinator/agreement.h"
#include "coordinator/schedule.h"
#include "coordinator/worker.h"

namespace fedric {

/// All that rank 0 knows about one shard of a job.
struct Member : Assignment {
  Survey survey;
  Task task;
  Report report;
  /// Why the job goes on without it, under --skip-failed.
  std::string failure;
};

/// Rank 0's side of one job: each step asks every rank, does the same for its own sites, and collects the
/// answers. It never sees a row.
class Federation {
 public:
  /// Hears from every rank, and checks that they agree.
  Federation(Link& link, const RankOptions& options, Activity& activity);

  int ranks() const { return link_.size(); }
  const RankOptions& options() const { return worker_.options(); }
  /// In the order listed, without those that have failed.
  std::vector<Member*> members();
  std::vector<SkippedSite> skipped() const;
  /// Of every shard, as its own rank expands it.
  std::vector<std::string> paths() const;

  /// Deals the shards and has their sites look at them. The arguments are those of Node::survey.
  std::vector<SiteSurvey> survey(std::span<const SiteRequest> requests,
                                 const std::vector<std::string>& needed, bool all_columns);
  /// Has each member's task carried out, and fills in its report. A later call redoes only the ranks on which
  /// a task has changed, and returns whether there were any.
  bool condense(const Basis& basis, const std::optional<ModelImage>& validate = {});
  /// The sum of all segments, in the layout of the sites' levels together with the `known` ones.
  Change sum(const LevelTable& known);
  /// Passes the literal state through every rank's rows in turn.
  void integrate(const LevelTable& levels, RiccatiState& state);
  /// Releases the other ranks, and returns what all ranks sent.
  Receipt finish();

 private:
  template <typename Value>
  void record(int rank, std::vector<Outcome<Value>> outcomes, Value Member::* field);
  void check_some_left();

  Link& link_;
  Worker worker_;
  std::vector<Hello> hellos_;
  std::vector<Member> members_;
  /// By rank: its members, the tasks it last ran, and its levels.
  std::vector<std::vector<Member*>> dealt_;
  std::vector<std::optional<std::vector<Task>>> ordered_;
  std::vector<LevelTable> levels_;
};

/// Runs one job on this rank: `coordinate` on rank 0, and its orders elsewhere. All ranks call it.
/// Rank 0 gets what all ranks sent.
Receipt run_job(Link& link, const RankOptions& options, Activity& activity,
                const std::function<void(Federation&)>& coordinate);

/// Runs `body` for each of `size` ranks on threads of this process, without MPI. Throws the first failure.
void run_in_process(int size, const std::function<void(Link&)>& body);

}  // namespace fedric
