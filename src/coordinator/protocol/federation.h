#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "coordinator/protocol/agreement.h"
#include "coordinator/protocol/schedule.h"
#include "coordinator/protocol/worker.h"

namespace fedric {

/// All that rank 0 knows about one shard of a job.
struct Member : Assignment {
  Survey survey;
  Task task;
  PassReport report;
  /// Why the job goes on without it, under --skip-failed, and as much of that as a model may keep.
  std::optional<Fault> fault;
  std::string reason;
  /// It is under the rules, and the same file as an earlier member, so it is no company for any.
  bool repeats = false;
};

/// Rank 0's side of one job: each step asks every rank, does the same for its own sites, and collects the
/// answers. It never sees a row.
class Federation {
 public:
  /// Hears from every rank, and checks that they agree.
  Federation(Link& link, const RankOptions& options, Activity& activity);
  /// For the lead of a study, whose other ranks are these sites.
  Federation(Link& link, const RankOptions& options, Activity& activity,
             const std::vector<SiteRequest>& sites);

  bool is_study() const { return options().topology == Topology::star; }
  /// The shards are one site of a study, in which they have this company.
  void set_site_count(std::int64_t site_count) { site_count_ = site_count; }

  int ranks() const { return link_.size(); }
  const RankOptions& options() const { return worker_.options(); }
  /// In the order listed, without those that have failed.
  std::vector<Member*> members();
  std::vector<const Member*> failed() const;
  /// Of every shard, as its own rank expands it.
  std::vector<std::string> paths() const;

  /// Deals the listed shards, and takes on those that the ranks offer. Each becomes a member.
  void assign_shards(std::span<const SiteRequest> requests);
  /// Tells each site of the job and its task, and has it look at its shard. `ambiguous` is as in
  /// Node::survey.
  std::vector<SiteSurvey> survey(const JobDescription& job, const std::vector<std::string>& ambiguous = {});

  /// Has each member run a pass with its task, and fills in its report. A later call redoes only the ranks
  /// for which something has changed, and returns whether there were any.
  template <typename Pass>
  bool run(const Basis& basis, const Pass& pass) {
    return run(basis, PassRequest::of(pass));
  }
  bool run(const Basis& basis, PassRequest pass);

  /// For a study's last pass: the sites run it for their owners, and only rank 0's own members report.
  void run_unheard(const Basis& basis, PassRequest pass);

  /// One round: the total of the last pass over the members, each at its task's share, under masks of its
  /// own. A segment comes in the layout of the sites' levels together with the `known` ones.
  Sums sum(const SumShape& shape, const LevelTable& known = {});

  /// A pass and its round, which in a study take one trip together. The members must have reported on their
  /// rows before, and none may drop out now.
  Sums run_and_sum(const Basis& basis, PassRequest pass, const SumShape& shape, const LevelTable& known = {});
  /// Passes the literal state through every rank's rows in turn.
  void integrate(const LevelTable& levels, RiccatiState& state);
  /// Releases the other ranks, and returns what all ranks sent.
  Receipt finish();

 private:
  bool ask_ranks();
  bool take_forecast(int rank);
  void read_late_reports(int rank);
  void find_repeats();
  std::vector<Task> tasks_of(int rank);
  template <typename Value>
  void record(int rank, Answers<Value> answers, Value Member::* field);
  void check_some_left();

  Link& link_;
  Worker worker_;
  std::vector<Hello> hellos_{worker_.hello()};
  std::vector<Member> members_;
  std::optional<Basis> basis_;
  PassRequest pass_;
  /// By rank: its members, whether it has `basis_`, and the tasks with which it has run `pass_`.
  std::vector<std::vector<Member*>> by_rank_ = std::vector<std::vector<Member*>>(ranks());
  std::vector<bool> has_basis_;
  std::vector<std::optional<std::vector<Task>>> ordered_;
  /// By rank: its forecast, and the reports that the job has not waited for and that are still to be read.
  std::map<int, Forecast> forecasts_;
  std::map<int, int> unread_;
  std::string first_pass_;
  bool unheard_ = false, deferred_ = false;
  std::optional<std::int64_t> site_count_;
};

/// Runs one job on this rank: `coordinate` on rank 0, and its orders elsewhere. All ranks call it.
/// Rank 0 gets what all ranks sent.
Receipt run_job(Link& link, const RankOptions& options, Activity& activity,
                const std::function<void(Federation&)>& coordinate);

/// Runs `body` for each of `size` ranks on threads of this process, without MPI. Throws the first failure.
void run_in_process(int size, const std::function<void(Link&)>& body);

}  // namespace fedric
