#include "node/node.h"

#include <algorithm>

#include "kinds/table.h"
#include "node/disclosure/gate.h"
#include "node/passes/gram_pass.h"
#include "node/passes/pass_table.h"
#include "node/passes/site_fold_pass.h"
#include "support/pages.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// How much a rank keeps of segments that a later pass will want. Past that, their shards are read again.
constexpr std::size_t kept_bytes = std::size_t{1} << 30;

/// A rank holds its own sums and some rows. Rank 0 also holds the total, and then its factor or its file.
void check_memory(const Basis& basis, std::size_t folds) {
  const std::size_t columns = basis.numeric_keys().size();
  const std::string lack =
      lack_of_memory((2 + folds) * Segment::row_start(columns) * sizeof(DoubleDouble),
                     "a model of " + counted(columns - 1 - basis.responses().size(), "term") +
                         (folds > 0 ? " in " + counted(folds, "fold") : ""));
  if (!lack.empty()) refuse("{}", lack);
}

/// Throws the answer's fault, unless that is bad input and the site may be skipped.
template <typename Answer>
Answer checked(const Gate& gate, Answer answer, bool may_skip) {
  if (answer->fault && !(may_skip && answer->fault->bad_input)) answer->fault->at_site(gate.name()).raise();
  return answer;
}

}  // namespace

Node::Node(NodeOptions options, bool skip_failed, JobDescription job, const std::vector<Shard>& shards,
           Activity& activity)
    : options_(std::move(options)), skip_failed_(skip_failed), job_(std::move(job)), activity_(activity) {
  for (const Shard& shard : shards) {
    try {
      gates_.push_back(std::make_unique<Gate>(shard, job_, options_, activity));
    } catch (const InputError& error) {
      Fault::of(error).at_site(shard.name).raise();
    }
  }
}

Node::~Node() = default;

void Node::for_each_site(const std::vector<Task>& tasks, std::size_t expansion,
                         const std::function<void(std::size_t, std::size_t)>& work,
                         const std::function<void(std::size_t)>& finish) {
  constexpr std::size_t least_sites = 16;
  std::vector<std::size_t> sites;
  for (std::size_t k = 0; k < gates_.size(); ++k) {
    if (!tasks[k].skip) sites.push_back(k);
  }
  const bool in_parallel = sites.size() >= least_sites && std::ranges::all_of(sites, [&](std::size_t k) {
                             return gates_[k]->is_small_and_free(expansion);
                           });
  const Activity::Reading none(activity_, activity_.snapshot().site);
  const ThreadScope scope(options_.threads, &activity_);
  in_order(
      sites.size(), in_parallel ? options_.threads : 1,
      [&](std::size_t k, std::size_t thread) { work(sites[k], thread); },
      [&](std::size_t k) { finish(sites[k]); });
}

Answers<Survey> Node::survey(const std::vector<Task>& tasks, const std::vector<std::string>& ambiguous) {
  if (tasks.size() != gates_.size()) fail("rank 0 sent tasks that do not fit its plan");
  Answers<Survey> answers(gates_.size());
  if (gates_.empty()) return answers;
  std::size_t room = kept_bytes;
  const FormulaNeeds needs = needs_of(job_.spec);
  std::vector<std::string> needed = job_.settled ? Basis::shared(job_.spec).column_names() : needs.columns;
  // The flow of rows reads only the columns of the population, and is the first to miss one.
  if (job_.plan && needed.empty() && !needs.has_dot)
    needed = row_spec_columns({.where = job_.plan->population.condition()}, false);
  const auto work = [&](std::size_t k, std::size_t) {
    answers[k] = gates_[k]->survey(tasks[k], needed, needs.has_dot && !job_.settled, ambiguous);
  };
  for_each_site(tasks, 1, work, [&](std::size_t k) {
    answers[k] = checked(*gates_[k], std::move(answers[k]), skip_failed_);
    gates_[k]->keep_within(room);
  });
  return answers;
}

Answers<PassReport> Node::run(const Basis& basis, const PassRequest& pass, const std::vector<Task>& tasks) {
  // The sites settle these three, and everything else must be as the job described it.
  BasisSpec spec = basis.spec();
  spec.dot = job_.spec.dot;
  spec.text_columns = job_.spec.text_columns;
  spec.matrices = job_.spec.matrices;
  if (tasks.size() != gates_.size() || spec != job_.spec ||
      (std::ranges::count(job_.passes, pass.name) == 0 &&
       !(options_.owner && find_pass(pass.name, spec).output == PassOutput::part)))
    fail("rank 0 sent orders that do not fit its plan");
  sums_ = {};
  folds_.clear();
  if (pass.name == GramPass::name && !std::exchange(has_checked_memory_, true))
    check_memory(basis, job_.folds);
  const AlignedArray::Recycling recycling;
  weights_.assign(gates_.size(), std::nullopt);
  Answers<PassReport> answers(gates_.size());
  std::size_t room = kept_bytes, none = 0;
  const bool is_needed_again =
      pass.name == GramPass::name && std::ranges::count(job_.passes, SiteFoldPass::name) > 0;
  std::vector<PassRunner> decoded(std::max<std::size_t>(options_.threads, 1));
  std::vector<Cleared<Sums>> parts(gates_.size());
  const auto work = [&](std::size_t k, std::size_t thread) {
    answers[k] = gates_[k]->run(basis, pass, tasks[k], parts[k], decoded[thread]);
  };
  const std::size_t expansion = 1 + basis.numeric_keys().size() / (basis.variables().size() + 1);
  for_each_site(tasks, expansion, work, [&](std::size_t k) {
    answers[k] = checked(*gates_[k], std::move(answers[k]), skip_failed_);
    gates_[k]->keep_within(tasks[k].sum_weight && !is_needed_again ? none : room);
    if (answers[k]->fault) return;
    weights_[k] = tasks[k].sum_weight;
    try {
      Gate::add(sums_, std::exchange(parts[k], {}));
    } catch (const InputError& error) {
      Fault::of(error).at_site(gates_[k]->name()).raise();
    }
  });
  for (std::size_t k = 0; k < job_.folds && pass.name == GramPass::name; ++k)
    folds_.emplace_back(Gate::take_fold(sums_, k));
  return answers;
}

void Node::select_fold(std::size_t fold) {
  if (fold >= folds_.size()) fail("rank 0 asked for a fold that its job does not have");
  if (folds_[fold]) sums_ = *std::exchange(folds_[fold], std::nullopt);
}

void Node::arrange_sums(const Layout& layout) { Gate::arrange(sums_, layout); }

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
