#include "coordinator/worker.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "coordinator/host.h"
#include "coordinator/ring.h"
#include "core/text.h"
#include "node/score.h"
#include "store/solve.h"

namespace fedric {
namespace {

Model model_from(const Basis& basis, const ModelImage& image) {
  Model model(basis);
  model.levels = image.levels;
  const Layout layout = model.layout();
  const std::size_t size = layout.keys().size(), entries = Segment::row_start(size);
  bool fits = image.state.hi.size() == entries && image.state.lo.size() == entries &&
              image.noise.size() == size && image.estimates.responses.size() == basis.responses().size();
  for (const ResponseEstimate& response : image.estimates.responses)
    fits = fits && response.coef.size() == layout.terms().size();
  if (!fits) fail("rank 0 sent a model that does not fit its formula");
  model.state.packed() = image.state;
  model.state.grow(size);
  model.noise = image.noise;
  model.tuning = image.tuning;
  model.estimates = image.estimates;
  return model;
}

/// The error on `rows` of the model with their segment run backward.
std::vector<double> held_out_rmse(Model model, const Task& task, const Contribution& rows, double rounding) {
  model.ledger.sites = {{.rows = task.rest_rows, .effective_rows = task.rest_effective_rows}};
  model.advance(rows.segment, task.duration, rows.levels, task.count, rounding);
  if (knows_levels(model, rows)) solve(model);
  return rmse(model, rows);
}

}  // namespace

Worker::Worker(Link& link, RankOptions options, Activity& activity)
    : link_(link), options_(std::move(options)), activity_(activity), sent_before_(link.sent()) {
  if (options_.mask && options_.integrator.method == Integrator::exact && link.size() > 1) masks_.emplace();
}

template <typename Work>
auto Worker::at_site(const Shard& shard, bool may_skip, const Work& work) {
  Outcome<decltype(work())> outcome;
  try {
    outcome.value = work();
  } catch (const InputError& error) {
    if (!may_skip || !options_.skip_failed) refuse("site {}: {}", shard.name, error.what());
    outcome.failure = error.what();
  } catch (const std::exception& error) {
    fail("site {}: {}", shard.name, failure_of(error).message);
  }
  return outcome;
}

Hello Worker::hello() const {
  return {host_name(), core_affinity(), options_.settings, options_.networks,
          masks_ ? masks_->public_key() : ""};
}

Surveys Worker::survey(const Plan& plan) {
  if (masks_) masks_->agree(link_.rank(), link_.size(), plan.public_keys);
  NodeOptions options = options_.node;
  if (options.threads == 0) options.threads = fair_threads(plan.sharing);
  node_.emplace(std::move(options), activity_);
  shards_ = plan.shards;
  Surveys surveys;
  for (const Shard& shard : shards_) {
    surveys.sites.push_back(
        at_site(shard, true, [&] { return node_->survey(shard, plan.needed, plan.all_columns); }));
  }
  return surveys;
}

Report Worker::run_task(const Shard& shard, const Task& task, const std::optional<Model>& scored) {
  Condensed condensed = node_->condense(shard, *basis_, task.measure);
  const Contribution& rows = condensed.contribution;
  Report report{rows.rows, rows.dropped, rows.fingerprint, condensed.policy, std::move(condensed.notes)};
  if (!scored) {
    segment_.advance(rows.segment, task.duration);
    merge_levels(levels_, rows.levels, task.count);
    return report;
  }
  report.rmse = rmse(*scored, rows);
  report.held_out_rmse.assign(report.rmse.size(), no_value);
  if (std::isnan(report.rmse.front())) {
    report.notes.emplace_back("it has a level that the model has never seen, so it has no error");
  } else if (task.held_out == rows.fingerprint && task.rest_rows > 0) {
    report.held_out_rmse = held_out_rmse(*scored, task, rows, gram_rounding(options_.node.precision));
    if (std::isnan(report.held_out_rmse.front())) {
      report.notes.emplace_back("it has a level that no other site has, so it has no held-out error");
    }
  }
  return report;
}

Reports Worker::condense(const Orders& orders) {
  if (!node_ || orders.tasks.size() != shards_.size()) fail("rank 0 sent orders that do not fit its plan");
  basis_.emplace(orders.basis);
  tasks_ = orders.tasks;
  segment_ = {};
  levels_ = {};
  const std::optional<Model> scored =
      orders.validate ? std::optional(model_from(*basis_, *orders.validate)) : std::nullopt;
  Reports reports;
  reports.sites.resize(shards_.size());
  for (std::size_t k = 0; k < shards_.size(); ++k) {
    if (tasks_[k].skip) continue;
    reports.sites[k] = at_site(shards_[k], true, [&] { return run_task(shards_[k], tasks_[k], scored); });
    tasks_[k].skip = !reports.sites[k].failure.empty();
  }
  merge_levels(reports.levels, levels_, 0);
  return reports;
}

void Worker::check_ring_range(const Layout& layout, const Segment& segment) const {
  for (std::size_t i = 0; i < segment.size(); ++i) {
    const double squares = std::abs(segment(i, i).hi);
    bool fits = squares == 0 || squares >= ring::smallest;
    for (std::size_t j = 0; j <= i; ++j) fits = fits && std::abs(segment(i, j).hi) < ring::largest;
    if (fits) continue;
    std::vector<std::string> sites(shards_.size());
    std::ranges::transform(shards_, sites.begin(), &Shard::name);
    refuse(
        "site {}: {} is outside the range of the masks, which hold weighted sums of squares from {:.0e} to "
        "{:.0e}; rescale it in the formula, or pass --no-mask",
        join(sites, " or "), layout.describe_column(i), ring::smallest, ring::largest);
  }
}

Change Worker::sum(const SumOrder& order) {
  // A second sum under the same masks would give away the difference between the two.
  if (!basis_ || std::exchange(summed_, true)) fail("rank 0 asked for a sum out of turn");
  const Layout layout(*basis_, order.levels);
  Segment segment = std::exchange(segment_, {}).arranged(layout.keys());
  if (masks_) check_ring_range(layout, segment);

  // The counts of the levels follow the segment's entries.
  Change change{.levels = order.levels};
  merge_levels(change.levels, levels_, 1);
  WideVector entries = std::move(segment.packed());
  const std::size_t packed = entries.size();
  for (const auto& [column, levels] : change.levels) {
    for (const auto& [key, level] : levels) entries.hi.push_back(static_cast<double>(level.rows));
  }
  entries.resize(entries.size());
  WideVector total = sum_over_ranks(link_, options_.topology, masks_ ? &*masks_ : nullptr, entries);
  if (link_.rank() > 0) return {};

  std::size_t at = packed;
  for (auto& [column, levels] : change.levels) {
    for (auto& [key, level] : levels) level.rows = std::llround(total.hi[at++]);
  }
  change.segment.packed() = std::move(total);
  change.segment.grow(layout.keys().size());
  return change;
}

void Worker::integrate(const FlowOrder& order, RiccatiState& state) {
  if (!basis_ || options_.integrator.method == Integrator::exact)
    fail("rank 0 asked for the literal state out of turn");
  const Layout layout(*basis_, order.levels);
  if (!state.has_shape(layout.terms().size(), basis_->responses().size()))
    fail("the state that rank {} received does not fit the formula", link_.rank());

  RowIntegrator integrator(options_.integrator.method, options_.integrator.step);
  for (std::size_t k = 0; k < shards_.size(); ++k) {
    if (tasks_[k].skip || tasks_[k].duration == 0) continue;
    at_site(shards_[k], false, [&] {
      node_->integrate(shards_[k], layout, tasks_[k].measure, tasks_[k].duration.hi, integrator, state);
      return true;
    });
  }
}

Receipt Worker::receipt() const {
  const Receipt now = link_.sent();
  return {now.bytes - sent_before_.bytes, now.messages - sent_before_.messages};
}

void Worker::serve() {
  link_.send(0, hello());
  while (true) {
    const Message message = link_.receive(0);
    if (const auto* plan = std::get_if<Plan>(&message)) {
      link_.send(0, survey(*plan));
    } else if (const auto* orders = std::get_if<Orders>(&message)) {
      link_.send(0, condense(*orders));
    } else if (const auto* sum_order = std::get_if<SumOrder>(&message)) {
      sum(*sum_order);
    } else if (const auto* flow_order = std::get_if<FlowOrder>(&message)) {
      auto flow = link_.receive<Flow>(link_.rank() - 1);
      integrate(*flow_order, flow.state);
      link_.send((link_.rank() + 1) % link_.size(), flow);
    } else if (std::holds_alternative<Done>(message)) {
      link_.send(0, receipt());
      return;
    } else {
      fail("rank 0 sent '{}' out of turn", message_name(message));
    }
  }
}

}  // namespace fedric
