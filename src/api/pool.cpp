#include "api/pool.h"

#include "api/state.h"
#include "coordinator/calibrate.h"

namespace fedric::detail {
namespace {

/// How long a rank stays to hand over its last message, which the others are waiting for.
constexpr double parting_seconds = 60;

/// Rank 0's part: each rank's model stands in for a shard.
RegressionState coordinate(Federation& federation, const RegressionState& own) {
  const Model& model = own.model;
  std::vector<std::string> notes;
  const ChangeRequest request{.shards = {{.path = "{rank}", .name = "of rank {rank}"}}};
  const Notify keep = [&](const std::string& note) { notes.push_back(note); };
  RegressionState pooled{
      train(federation, model.basis, {model.linear_operator, model.weight_column}, request, keep, "train"),
      own.custom};
  pooled.notes = std::move(notes);
  pooled.model.tuning = model.tuning;
  return pooled;
}

}  // namespace

std::optional<Regression> pool(const Regression& local, std::unique_ptr<Transport> transport, bool mask,
                               bool tree) {
  const RegressionState& own = RegressionState::of(local);
  Link link(std::move(transport));
  std::optional<Regression> pooled;
  try {
    RankOptions options{.mask = mask, .topology = tree ? Topology::tree : Topology::chain};
    options.settings = {{"mask", mask ? "true" : "false"}, {"tree", tree ? "true" : "false"}};
    options.node.residents.model = [&](const std::string&) { return &own.model; };
    Activity activity;
    run_job(link, options, activity,
            [&](Federation& federation) { pooled = coordinate(federation, own).wrap(); });
    link.flush(parting_seconds);
  } catch (const std::exception& error) {
    // No rank is released before rank 0 has the result, so every other one is still there to hear this.
    const Failure failure = failure_of(error);
    link.abort(failure, parting_seconds);
    throw_failure(failure);
  }
  return pooled;
}

}  // namespace fedric::detail
