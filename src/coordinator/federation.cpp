#include "coordinator/federation.h"

#include <algorithm>
#include <map>
#include <thread>

#include "core/text.h"

namespace fedric {
namespace {

std::string rank_description(const std::string& host, const std::vector<Member*>& members) {
  constexpr std::size_t most = 5;
  std::vector<std::string> names;
  for (std::size_t k = 0; k < std::min(most, members.size()); ++k) names.push_back(members[k]->shard.name);
  if (members.size() > most) names.emplace_back("...");
  return names.empty() ? "host " + host : fmt::format("site {} on host {}", join(names), host);
}

}  // namespace

Federation::Federation(Link& link, const RankOptions& options, Activity& activity)
    : link_(link),
      worker_(link, options, activity),
      hellos_{worker_.hello()},
      dealt_(link.size()),
      ordered_(link.size()),
      levels_(link.size()) {
  for (int rank = 1; rank < ranks(); ++rank) hellos_.push_back(link_.receive<Hello>(rank));
  check_ranks_agree(hellos_);
}

std::vector<Member*> Federation::members() {
  std::vector<Member*> usable;
  for (Member& member : members_) {
    if (member.failure.empty()) usable.push_back(&member);
  }
  return usable;
}

std::vector<SkippedSite> Federation::skipped() const {
  std::vector<SkippedSite> sites;
  for (const Member& member : members_) {
    if (!member.failure.empty()) sites.push_back({member.shard.name, printable(member.failure)});
  }
  return sites;
}

std::vector<std::string> Federation::paths() const {
  std::vector<std::string> all(members_.size());
  std::ranges::transform(members_, all.begin(), [](const Member& member) { return member.shard.path; });
  return all;
}

template <typename Value>
void Federation::record(int rank, std::vector<Outcome<Value>> outcomes, Value Member::* field) {
  if (outcomes.size() != dealt_[rank].size()) fail("rank {} answered for the wrong number of sites", rank);
  for (std::size_t k = 0; k < outcomes.size(); ++k) {
    Member& member = *dealt_[rank][k];
    member.*field = std::move(outcomes[k].value);
    if (member.failure.empty()) member.failure = std::move(outcomes[k].failure);
  }
}

void Federation::check_some_left() {
  if (!members().empty()) return;
  refuse("every site failed; the first was site {}: {}", members_.front().shard.name,
         members_.front().failure);
}

std::vector<SiteSurvey> Federation::survey(std::span<const SiteRequest> requests,
                                           const std::vector<std::string>& needed, bool all_columns) {
  if (requests.empty()) refuse("no shard was given");
  std::vector<std::string> hosts;
  std::map<std::pair<std::string, std::string>, int> sharing;
  for (const Hello& hello : hellos_) {
    hosts.push_back(hello.host);
    ++sharing[{hello.host, hello.affinity}];
  }
  for (Assignment& assignment : deal_shards(requests, hosts)) members_.push_back({std::move(assignment)});
  for (Member& member : members_) dealt_[member.rank].push_back(&member);

  // Rank 0 comes last, so that the others are at work while it does its own part.
  for (int rank = ranks() - 1; rank >= 0; --rank) {
    Plan plan{.needed = needed,
              .all_columns = all_columns,
              .sharing = sharing[{hosts[rank], hellos_[rank].affinity}]};
    for (const Member* member : dealt_[rank]) plan.shards.push_back(member->shard);
    for (const int partner : mask_partners(rank, ranks()))
      plan.public_keys[partner] = hellos_[partner].public_key;
    link_.describe(rank, rank_description(hosts[rank], dealt_[rank]));
    if (rank > 0) {
      link_.send(rank, plan);
    } else {
      record(0, worker_.survey(plan).sites, &Member::survey);
    }
  }
  for (int rank = 1; rank < ranks(); ++rank)
    record(rank, link_.receive<Surveys>(rank).sites, &Member::survey);
  check_some_left();
  std::vector<SiteSurvey> surveys;
  for (const Member* member : members()) surveys.push_back({member->shard.name, member->survey});
  return surveys;
}

bool Federation::condense(const Basis& basis, const std::optional<ModelImage>& validate) {
  Message message = Orders{.basis = basis.spec()};
  auto& orders = std::get<Orders>(message);
  std::vector<int> asked;
  const auto take = [&](int rank, Reports reports) {
    record(rank, std::move(reports.sites), &Member::report);
    levels_[rank] = std::move(reports.levels);
    for (std::size_t k = 0; k < dealt_[rank].size(); ++k)
      (*ordered_[rank])[k].skip = !dealt_[rank][k]->failure.empty();
  };
  for (int rank = ranks() - 1; rank >= 0; --rank) {
    orders.tasks.clear();
    for (Member* member : dealt_[rank]) {
      member->task.skip = !member->failure.empty();
      orders.tasks.push_back(member->task);
    }
    if (ordered_[rank] == orders.tasks) continue;
    ordered_[rank] = orders.tasks;
    asked.push_back(rank);
    // A rank with nothing to score has no need to see the model.
    orders.validate = orders.tasks.empty() ? std::nullopt : validate;
    if (rank > 0) {
      link_.send(rank, message);
    } else {
      // A large message needs its sender's attention before the others can start.
      link_.flush(0.1);
      take(0, worker_.condense(orders));
    }
  }
  for (const int rank : asked) {
    if (rank > 0) take(rank, link_.receive<Reports>(rank));
  }
  check_some_left();
  return !asked.empty();
}

Change Federation::sum(const LevelTable& known) {
  SumOrder order;
  merge_levels(order.levels, known, 0);
  for (const LevelTable& levels : levels_) merge_levels(order.levels, levels, 0);
  for (int rank = 1; rank < ranks(); ++rank) link_.send(rank, order);
  return worker_.sum(order);
}

void Federation::integrate(const LevelTable& levels, RiccatiState& state) {
  FlowOrder order;
  merge_levels(order.levels, levels, 0);
  for (int rank = 1; rank < ranks(); ++rank) link_.send(rank, order);
  worker_.integrate(order, state);
  if (ranks() == 1) return;
  link_.send(1, Flow{state});
  RiccatiState returned = link_.receive<Flow>(ranks() - 1).state;
  if (!returned.has_shape(state.q.front().size(), state.r.size()))
    fail("rank {} returned a state of another size", ranks() - 1);
  state = std::move(returned);
}

Receipt Federation::finish() {
  for (int rank = 1; rank < ranks(); ++rank) link_.send(rank, Done());
  Receipt total = worker_.receipt();
  for (int rank = 1; rank < ranks(); ++rank) {
    const auto receipt = link_.receive<Receipt>(rank);
    total.bytes += receipt.bytes;
    total.messages += receipt.messages;
  }
  return total;
}

Receipt run_job(Link& link, const RankOptions& options, Activity& activity,
                const std::function<void(Federation&)>& coordinate) {
  if (link.rank() > 0) {
    Worker(link, options, activity).serve();
    return {};
  }
  Federation federation(link, options, activity);
  coordinate(federation);
  return federation.finish();
}

void run_in_process(int size, const std::function<void(Link&)>& body) {
  std::vector<std::unique_ptr<Transport>> transports = memory_transports(size);
  std::optional<Failure> first;
  const auto run = [&](int rank) {
    Link link(std::move(transports[rank]));
    try {
      body(link);
    } catch (const std::exception& error) {
      if (rank == 0) first = failure_of(error);
      link.abort(failure_of(error), 0);
    }
  };
  {
    std::vector<std::jthread> threads;
    for (int rank = 1; rank < size; ++rank) threads.emplace_back(run, rank);
    run(0);
  }
  if (first) throw_failure(*first);
}

}  // namespace fedric
