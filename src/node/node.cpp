#include "node/node.h"

#include <algorithm>

#include "kinds/table.h"
#include "node/disclosure/gate.h"
#include "node/passes/pass_table.h"

namespace fedric {
namespace {

/// How much a rank keeps of segments that a later pass will want. Past that, their shards are read again.
constexpr std::size_t kept_bytes = std::size_t{1} << 30;

/// Throws the answer's fault, unless that is bad input and the site may be skipped.
template <typename Answer>
Answer checked(const Gate& gate, Answer answer, bool may_skip) {
  if (answer->fault && !(may_skip && answer->fault->bad_input)) answer->fault->at_site(gate.name()).raise();
  return answer;
}

}  // namespace

Node::Node(NodeOptions options, bool skip_failed, JobDescription job, const std::vector<Shard>& shards,
           Activity& activity)
    : options_(std::move(options)), skip_failed_(skip_failed), job_(std::move(job)) {
  for (const Shard& shard : shards) {
    try {
      gates_.push_back(std::make_unique<Gate>(shard, job_, options_, activity));
    } catch (const InputError& error) {
      Fault::of(error).at_site(shard.name).raise();
    }
  }
}

Node::~Node() = default;

Answers<Survey> Node::survey(const std::vector<Task>& tasks, const std::vector<std::string>& ambiguous) {
  if (tasks.size() != gates_.size()) fail("rank 0 sent tasks that do not fit its plan");
  Answers<Survey> answers(gates_.size());
  if (gates_.empty()) return answers;
  std::size_t room = kept_bytes;
  const FormulaNeeds needs = needs_of(job_.spec);
  std::vector<std::string> needed = job_.settled ? column_names(Basis(job_.spec)) : needs.columns;
  // The flow of rows reads only the columns of the population, and is the first to miss one.
  if (job_.plan && needed.empty() && !needs.has_dot)
    needed = row_spec_columns({.where = job_.plan->population.condition()}, false);
  for (std::size_t k = 0; k < gates_.size(); ++k) {
    if (tasks[k].skip) continue;
    answers[k] =
        checked(*gates_[k], gates_[k]->survey(tasks[k], needed, needs.has_dot && !job_.settled, ambiguous),
                skip_failed_);
    gates_[k]->keep_within(room);
  }
  return answers;
}

Answers<PassReport> Node::run(const Basis& basis, const PassRequest& pass, const std::vector<Task>& tasks) {
  // The sites settle these two, and everything else must be as the job described it.
  BasisSpec spec = basis.spec();
  spec.dot = job_.spec.dot;
  spec.text_columns = job_.spec.text_columns;
  if (tasks.size() != gates_.size() || spec != job_.spec ||
      (std::ranges::count(job_.passes, pass.name) == 0 &&
       !(options_.owner && find_pass(pass.name, spec).output == PassOutput::part)))
    fail("rank 0 sent orders that do not fit its plan");
  sums_ = {};
  weights_.assign(gates_.size(), std::nullopt);
  Answers<PassReport> answers(gates_.size());
  std::size_t room = kept_bytes, none = 0;
  for (std::size_t k = 0; k < gates_.size(); ++k) {
    if (tasks[k].skip) continue;
    answers[k] = checked(*gates_[k], gates_[k]->run(basis, pass, tasks[k], sums_), skip_failed_);
    if (!answers[k]->fault) weights_[k] = tasks[k].sum_weight;
    gates_[k]->keep_within(tasks[k].sum_weight ? none : room);
  }
  return answers;
}

Cleared<Outcome<RiccatiState>> Node::integrate(const Layout& layout, const IntegratorOptions& options,
                                               RiccatiState state) {
  RowIntegrator integrator(options.method, options.step);
  Cleared<Outcome<RiccatiState>> moved;
  for (std::size_t k = 0; k < weights_.size(); ++k) {
    const double duration = weights_[k].value_or(SumWeight()).duration.hi;
    if (duration == 0) continue;
    const auto move = [&](SiteRows& site, RiccatiState& own) {
      site.for_each_row(layout, [&](const DesignRow& row, double weight) {
        integrator.advance(own, row.phi(), row.y(), duration * weight);
      });
    };
    moved = checked(*gates_[k], gates_[k]->flow(std::move(state), move), false);
    state = moved->value;
  }
  return moved;
}

}  // namespace fedric
