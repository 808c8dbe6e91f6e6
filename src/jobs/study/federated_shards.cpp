#include "jobs/study/join.h"

#include <algorithm>

#include "coordinator/study/crypto.h"
#include "jobs/later_rounds.h"
#include "node/disclosure/counts.h"
#include "node/disclosure/refusal.h"
#include "node/passes/count_passes.h"
#include "node/passes/pass_table.h"
#include "node/readers/column_index.h"
#include "node/sources/multi_shard_site.h"

namespace fedric {
namespace {

/// The type of a column that has different types in two shards.
ColumnKind joint_kind(ColumnKind one, ColumnKind other) {
  using enum ColumnKind;
  for (const ColumnKind kind : {time, text, boolean, letter, number}) {
    if (one == kind || other == kind) return kind;
  }
  return unknown;
}

class FederatedShards final : public MultiShardSite {
 public:
  FederatedShards(Federation& shards, JobDescription job, std::string name)
      : shards_(shards), job_(std::move(job)), name_(std::move(name)) {}

  Rules strictest() const override {
    Rules rules = shards_.members().front()->survey.rules.value();
    for (const Member* member : shards_.members()) rules = stricter(rules, member->survey.rules.value());
    return rules;
  }

  Survey survey(const Task& task, const std::vector<std::string>& ambiguous) const override {
    shards_.set_site_count(task.site_count);
    assign(task);
    const std::vector<SiteSurvey> surveys = asking([&] { return shards_.survey(job_, ambiguous); });
    BasisSpec spec = job_.spec;
    if (!job_.settled) guess_columns(spec, surveys, task.row_spec.weighting());
    if (job_.noise) check_repeats();
    Survey joint = surveys.front().survey;
    joint.file = 0;
    for (const auto& [name, survey] : surveys) {
      if (survey.model_shard) refuse("{} is a model, which can join a study only by itself", name);
      joint.has_site_column = joint.has_site_column || survey.has_site_column;
      joint.rules = looser(joint.rules.value(), survey.rules.value());
      readers::ColumnIndex index(survey.columns);
      for (std::size_t k = 0; k < joint.columns.size(); ++k) {
        if (const auto place = index.find(joint.columns[k]))
          joint.kinds[k] = joint_kind(joint.kinds[k], survey.kinds[*place]);
      }
    }
    return joint;
  }

  std::pair<PassReport, Sums> run(const Basis& basis, const PassRequest& pass,
                                  const Task& task) const override {
    assign(task);
    if (find_pass(pass.name, job_.spec).finish != nullptr && !is_count_pass(pass.name) && basis.group() &&
        !std::exchange(groups_checked_, true))
      check_groups(basis);
    asking([&] { return shards_.run(basis, pass); });
    PassReport joint{.shape = {.segment = false}};
    for (const Member* member : shards_.members()) {
      const PassReport& report = member->report;
      if (!report.ambiguous.empty()) return {{.ambiguous = report.ambiguous}, {}};
      // Under pooled rules, a shard tells its fingerprint only within its grouping, and may have no rows.
      const auto fingerprint = [](const Member* other) {
        return other->report.fingerprint != 0 ? other->report.fingerprint : other->report.shard_grouping;
      };
      if (fingerprint(member) != 0 &&
          std::ranges::count(shards_.members(), fingerprint(member), fingerprint) > 1)
        refuse_repeat(*member);
      joint.rows += report.rows;
      joint.dropped =
          joint.dropped && report.dropped ? std::optional(*joint.dropped + *report.dropped) : std::nullopt;
      joint.fingerprint += report.fingerprint;
      joint.own_grouping += report.shard_grouping;
      merge_levels(joint.levels, report.levels, 0);
      joint.shape = {joint.shape.segment || report.shape.segment,
                     std::max(joint.shape.values, report.shape.values)};
      for (const std::string& note : report.notes) {
        if (std::ranges::count(joint.notes, note) == 0) joint.notes.push_back(note);
      }
    }
    Sums total = shards_.sum(joint.shape);
    total.fingerprint = joint.fingerprint;
    if (task.remainder)
      check_remainder(shards_.members().front()->survey.rules.value(), basis, *task.remainder, total,
                      SumWeight::between(task.remainder->weight, 0));
    return {std::move(joint), std::move(total)};
  }

 private:
  /// In a plan the lead hears of a refusal, so the words that a shard's gate has cleared must stay apart.
  template <typename Step>
  std::invoke_result_t<Step> asking(const Step& step) const try {
    return step();
  } catch (const InputError& error) {
    if (!job_.plan || !shards_.can_go_on() || shards_.reason().empty()) throw;
    throw Refusal({shards_.reason()}, error.what());
  }

  void check_groups(const Basis& basis) const {
    const GroupOverlapPass overlap = count_groups(shards_, basis);
    if (overlap.groups == 0) return;
    const Sums sums = shards_.run_and_sum(basis, PassRequest::of(overlap), {false, overlap.value_count()});
    if (overlap.finds_repeats(sums.values.view()))
      refuse("some value of '{}' is in more than one of its shards; put each group's rows in one",
             basis.variables()[basis.group().value()].name);
  }

  [[noreturn]] static void refuse_repeat(const Member& member) {
    refuse("{} has the same rows as another shard, so they would count twice", member.shard.path);
  }

  /// With no fingerprints, it goes by the file, or from host to host by its path.
  void check_repeats() const {
    for (const Member* member : shards_.members()) {
      if (member->repeats ||
          (!member->shard.own && std::ranges::count(shards_.paths(), member->shard.path) > 1))
        refuse_repeat(*member);
    }
  }

  void assign(Task task) const {
    if (task.row_spec.site.empty()) task.row_spec.site = name_;
    task.part_of = task.site_weight();
    task.sum_weight = SumWeight{1, 1};
    if (job_.noise) task.job_id = job_id_;
    for (Member* member : shards_.members()) member->task = task;
  }

  Federation& shards_;
  JobDescription job_;
  std::string name_, job_id_ = crypto::random_seed();
  mutable bool groups_checked_ = false;
};

}  // namespace

std::shared_ptr<const Source> multi_shard_site(Federation& shards, const JobDescription& job,
                                               const std::string& name) {
  return std::make_shared<FederatedShards>(shards, job, name);
}

}  // namespace fedric
