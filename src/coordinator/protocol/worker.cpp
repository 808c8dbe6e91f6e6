#include "coordinator/protocol/worker.h"

#include "coordinator/transport/host.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {

Worker::Worker(Link& link, RankOptions options, Activity& activity)
    : link_(link), options_(std::move(options)), activity_(activity), sent_before_(link.sent()) {
  if (options_.mask && options_.integrator.method == Integrator::exact && link.size() > 1) masks_.emplace();
}

Hello Worker::hello() const {
  const std::string key = masks_ ? masks_->public_key() : "";
  return {host_name(), allowed_cores(), options_.settings,       options_.networks,
          key,         options_.own,    has_environment_policy()};
}

void Worker::start(const SurveyOrder& order) {
  names_.clear();
  job_ = to_bytes(order.job);
  if (masks_ && options_.topology != Topology::star)
    masks_->agree(link_.rank(), link_.size(), order.public_keys);
  NodeOptions options = options_.node;
  options.alone = link_.size() == 1;
  if (options.threads == 0) options.threads = fair_threads(order.sharing);
  threads_ = options.threads;
  if (order.policy && !options.policy) options.policy = order.policy;
  if (order.policy) options.policy->tighten(*order.policy);
  std::vector<Shard> shards = order.shards;
  for (Shard& shard : shards) {
    names_.push_back(shard.name);
    if (!shard.own) continue;
    if (*shard.own >= options_.own.size()) fail("rank 0 asked for a shard that was not offered");
    shard.read = options_.own[*shard.own].read;
    shard.source = options_.own[*shard.own].source;
    shard.simulator = options_.own[*shard.own].simulator;
  }
  node_.emplace(std::move(options), options_.skip_failed || options_.outlives_refusals, order.job, shards,
                activity_);
}

Surveys Worker::survey(const SurveyOrder& order) {
  if (!node_ || to_bytes(order.job) != job_) start(order);
  return {node_->survey(order.tasks, order.ambiguous)};
}

PassReports Worker::run(const PassOrder& orders) {
  if (orders.basis) basis_.emplace(*orders.basis);
  if (!node_ || !basis_) fail("rank 0 asked for a pass out of turn");
  const ThreadScope scope(threads_, &activity_);
  return {node_->run(*basis_, orders.pass, orders.tasks)};
}

Sums Worker::sum(const RoundOrder& order) {
  if (!node_ || !basis_) fail("rank 0 asked for a sum out of turn");
  const ThreadScope scope(threads_, &activity_);
  try {
    if (order.fold > 0) node_->select_fold(order.fold - 1);
    if (order.shape.segment) node_->arrange_sums(Layout(*basis_, order.levels));
    return run_round(link_, options_.topology, masks_ ? &*masks_ : nullptr, *basis_, order, node_->sums());
  } catch (const InputError& error) {
    if (link_.failure()) throw;  // the error came from another rank
    Fault::of(error).at_site(join(names_, " or ")).raise();
  }
}

void Worker::integrate(const FlowOrder& order, RiccatiState& state) {
  if (!node_ || !basis_ || options_.integrator.method == Integrator::exact)
    fail("rank 0 asked for the literal state out of turn");
  const Layout layout(*basis_, order.levels);
  if (!state.has_shape(layout.terms().size(), basis_->responses().size()))
    fail("the state that rank {} received does not fit the formula", link_.rank());
  RiccatiState moved = node_->integrate(layout, options_.integrator, state).take().value;
  if (!moved.r.empty()) state = std::move(moved);
}

Receipt Worker::receipt() const {
  const Receipt now = link_.sent();
  return {now.bytes - sent_before_.bytes, now.messages - sent_before_.messages};
}

void Worker::serve() {
  link_.send(0, hello());
  while (true) {
    const Message message = link_.receive(0);
    if (const auto* order = std::get_if<SurveyOrder>(&message)) {
      link_.send(0, survey(*order));
    } else if (const auto* orders = std::get_if<PassOrder>(&message)) {
      link_.send(0, run(*orders));
    } else if (const auto* round = std::get_if<RoundOrder>(&message)) {
      sum(*round);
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
