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

/// What rank 0 knows about one shard of a job.
struct Member : Assignment {
  Survey survey;
  Task task;
  PassReport report;
  /// Set if --skip-failed dropped the shard. `reason` is the version that may be stored in the model.
  std::optional<Fault> fault;
  std::string reason;
  /// True if an earlier site reads the same file. Such a site does not count toward `min_sites`.
  bool repeats = false;
};

/// Rank 0's side of one job. Each step sends a request to every rank, runs it for rank 0's own sites, and
/// collects the answers. It never sees a row.
class Federation {
 public:
  /// Receives every rank's Hello, and checks that their options agree.
  Federation(Link& link, const RankOptions& options, Activity& activity);
  /// For the lead of a study, in which `sites` take the place of ranks 1, 2, ….
  Federation(Link& link, const RankOptions& options, Activity& activity,
             const std::vector<SiteRequest>& sites);

  /// Forgets the last job and its members. The next is this analysis of a plan, whose row options hold for
  /// the shards that the ranks offer too.
  void begin_analysis(PlanPart part, const RowSpec& row_spec, std::optional<double> weight = {});
  /// False if an error has left some rank in the middle of a step, so that no other job can follow.
  bool can_go_on() const { return !is_in_step_ && !link_.failure(); }
  /// Under `outlives_refusals`: the cause of the last refusal, in words that quote no data.
  const std::string& reason() const { return reason_; }

  /// True if the job is an analysis under pooled rules. Its members then report no counts.
  bool is_pooled() const { return part_ && part_->is_pooled; }
  /// After its first sum: the rows of all the sites, and those that they have dropped.
  struct PooledRows {
    std::int64_t used = 0, dropped = 0;
  };
  const std::optional<PooledRows>& pooled_rows() const { return pooled_rows_; }

  bool is_study() const { return options().topology == Topology::star; }
  /// For shards that together form one site of a study: fixes Task::site_count to that site's.
  void set_site_count(std::int64_t site_count) { site_count_ = site_count; }

  int ranks() const { return link_.size(); }
  /// The cores of all the ranks on this host, which are idle while rank 0 solves.
  std::vector<int> host_cores() const;
  const RankOptions& options() const { return worker_.options(); }
  /// The members that have not failed, in the order listed.
  std::vector<Member*> members();
  std::vector<const Member*> failed() const;
  /// Every shard's path, with {rank} and {host} expanded.
  std::vector<std::string> paths() const;

  /// Assigns the listed shards to ranks, and adds those that the ranks offer. Each becomes a member.
  void assign_shards(std::span<const SiteRequest> requests);
  /// Sends each site the job and its task, and collects its columns and their types. The types of the
  /// `ambiguous` columns are inferred from all their cells, not from a sample.
  std::vector<SiteSurvey> survey(const JobDescription& job, const std::vector<std::string>& ambiguous = {});

  /// Runs a pass at each member and fills in its report. Repeating the call reruns only the ranks whose
  /// basis, pass or tasks have changed. Returns whether any rank ran.
  template <typename Pass>
  bool run(const Basis& basis, const Pass& pass) {
    return run(basis, PassRequest::of(pass));
  }
  bool run(const Basis& basis, PassRequest pass);

  /// For a study's last pass. The sites show the results to their owners, and no report is awaited from them.
  void run_unheard(const Basis& basis, PassRequest pass);

  /// One round of secure aggregation: the sum of the members' results of the last pass, each at its task's
  /// SumWeight. A segment is laid out for the union of the sites' levels and the `known` ones. Under pooled
  /// rules, the sites add up their counts before the first. For `fold`, see RoundOrder.
  Sums sum(const SumShape& shape, const LevelTable& known = {}, std::uint32_t fold = 0);

  /// Frees this rank's own part of the last sum.
  void drop_sums();

  /// `run` and then `sum`, in one round trip of a study. Every member must already have reported on its rows,
  /// and a failure is fatal even under --skip-failed.
  Sums run_and_sum(const Basis& basis, PassRequest pass, const SumShape& shape, const LevelTable& known = {});
  /// For rk4 and rls: integrates the unmasked P, q and r over each rank's rows in turn.
  void integrate(const LevelTable& levels, RiccatiState& state);
  /// Ends the job on the other ranks, and waits until they have heard.
  void finish();

 private:
  bool send_pass_orders();
  bool take_forecast(int rank);
  void read_late_reports(int rank);
  void mark_repeated_files();
  std::vector<Task> tasks_of(int rank);
  template <typename Value>
  void record(int rank, Answers<Value> answers, Value Member::* field);
  void end_step();
  Sums round(const RoundOrder& order);
  void choose_compact_scales(RoundOrder& order);
  void count_pooled_rows(const LevelTable& levels);
  void apply_declared_levels(Member& member);

  Link& link_;
  Worker worker_;
  std::vector<Hello> hellos_{worker_.hello()};
  std::vector<Member> members_;
  std::optional<Basis> basis_;
  PassRequest pass_;
  /// By rank: its members, whether it was sent `basis_`, and the tasks with which it last ran `pass_`.
  std::vector<std::vector<Member*>> by_rank_ = std::vector<std::vector<Member*>>(ranks());
  std::vector<bool> has_basis_;
  std::vector<std::optional<std::vector<Task>>> ordered_;
  /// By rank: its forecast, and how many of its reports were not waited for and must still be received.
  std::map<int, Forecast> forecasts_;
  std::map<int, int> unread_;
  bool skip_reports_ = false, defer_reports_ = false;
  std::optional<std::int64_t> site_count_;
  std::optional<PlanPart> part_;
  JobDescription job_;
  std::optional<PooledRows> pooled_rows_;
  bool is_in_step_ = false;
  /// The first refusal of this step, which waits until every rank has answered.
  std::optional<Fault> refusal_;
  std::string reason_;
};

/// Collective. Rank 0 calls `coordinate`, and the others serve its requests.
void run_job(Link& link, const RankOptions& options, Activity& activity,
             const std::function<void(Federation&)>& coordinate);

/// Runs `body` for each of `size` ranks on threads of this process, without MPI. Throws the first failure.
void run_in_process(int size, const std::function<void(Link&)>& body);

}  // namespace fedric
