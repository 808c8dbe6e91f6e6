#include "coordinator/protocol/federation.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>
#include <thread>

#include "node/disclosure/pooled_counts.h"
#include "node/passes/count_passes.h"
#include "node/plan_description.h"
#include "support/spelling.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

std::string rank_description(const std::string& host, const std::vector<Member*>& members) {
  std::vector<std::string> names(members.size());
  std::ranges::transform(members, names.begin(), [](const Member* member) { return member->shard.name; });
  return names.empty() ? "host " + host : fmt::format("site {} on host {}", first_few(names, 5), host);
}

/// From so many entries on, a masked sum is worth a round that lets it use the compact ring. In a study that
/// round is a whole trip, so it is taken only where a letter would otherwise pass 1 GiB.
constexpr std::size_t least_compact_entries = std::size_t{1} << 15,
                      least_compact_in_letters = std::size_t{1} << 24;

RankOptions in_a_star(RankOptions options) {
  options.topology = Topology::star;
  return options;
}

}  // namespace

Federation::Federation(Link& link, const RankOptions& options, Activity& activity)
    : link_(link), worker_(link, options, activity) {
  for (int rank = 1; rank < ranks(); ++rank) hellos_.push_back(link_.receive<Hello>(rank));
  check_ranks_agree(hellos_);
}

Federation::Federation(Link& link, const RankOptions& options, Activity& activity,
                       const std::vector<SiteRequest>& sites)
    : link_(link), worker_(link, in_a_star(options), activity) {
  for (const SiteRequest& site : sites)
    hellos_.push_back({.host = site.name + '@', .offers = {site}, .has_environment_policy = true});
}

void Federation::begin_analysis(PlanPart part, const RowSpec& row_spec, std::optional<double> weight) {
  for (Hello& hello : hellos_) {
    for (SiteRequest& offer : hello.offers) {
      offer.weight = weight;
      offer.where = row_spec.where;
      offer.weight_column = row_spec.weight_column;
      offer.uncertainty = row_spec.uncertainty;
      offer.linear_operator = row_spec.linear_operator;
    }
  }
  part_ = std::move(part);
  members_.clear();
  by_rank_.assign(ranks(), {});
  basis_.reset();
  pooled_rows_.reset();
  skip_reports_ = defer_reports_ = false;
}

std::vector<int> Federation::host_cores() const {
  std::set<int> cores;
  for (const Hello& hello : hellos_) {
    if (hello.host == hellos_.front().host) cores.insert(hello.cores.begin(), hello.cores.end());
  }
  return {cores.begin(), cores.end()};
}

std::vector<Member*> Federation::members() {
  std::vector<Member*> usable;
  for (Member& member : members_) {
    if (!member.fault) usable.push_back(&member);
  }
  return usable;
}

std::vector<const Member*> Federation::failed() const {
  std::vector<const Member*> unusable;
  for (const Member& member : members_) {
    if (member.fault) unusable.push_back(&member);
  }
  return unusable;
}

std::vector<std::string> Federation::paths() const {
  std::vector<std::string> all(members_.size());
  std::ranges::transform(members_, all.begin(), [](const Member& member) { return member.shard.path; });
  return all;
}

template <typename Value>
void Federation::record(int rank, Answers<Value> answers, Value Member::* field) {
  if (answers.size() != by_rank_[rank].size()) fail("rank {} answered for the wrong number of sites", rank);
  for (std::size_t k = 0; k < answers.size(); ++k) {
    Member& member = *by_rank_[rank][k];
    if (member.fault) continue;
    Outcome<Value> outcome = std::move(answers[k]).take();
    if (outcome.fault && !options().skip_failed) {
      if (!options().outlives_refusals || is_study()) outcome.fault->at_site(member.shard.name).raise();
      if (!refusal_)
        std::tie(refusal_, reason_) = std::pair(outcome.fault->at_site(member.shard.name), outcome.reason);
      continue;
    }
    member.*field = std::move(outcome.value);
    member.fault = std::move(outcome.fault);
    member.reason = std::move(outcome.reason);
  }
}

void Federation::apply_declared_levels(Member& member) {
  for (const Variable& variable : basis_->variables()) {
    const auto declared = std::ranges::find(part_->levels, fold(variable.name),
                                            [](const auto& entry) { return fold(entry.first); });
    if (declared == part_->levels.end() || variable.role != Role::level || variable.only_groups) continue;
    std::map<std::string, Level> levels;
    for (const std::string& label : declared->second) levels[level_key(*basis_, label)] = {label};
    for (const auto& [key, level] : member.report.levels[variable.name]) {
      if (levels.contains(key)) continue;
      refuse_about(
          {.column = variable.name, .site = member.shard.name},
          "site {}: its column '{}' has the level '{}', which the plan's [levels] lack. Add it there, or "
          "recode it, or keep its rows out of the population",
          member.shard.name, variable.name, level.label);
    }
    if (part_->is_pooled) member.report.levels[variable.name] = std::move(levels);
    if (member.report.levels[variable.name].empty()) member.report.levels.erase(variable.name);
  }
}

void Federation::end_step() {
  is_in_step_ = false;
  if (!refusal_) reason_.clear();
  if (refusal_) std::exchange(refusal_, std::nullopt)->raise();
  if (!members().empty()) return;
  const Fault first = members_.front().fault->at_site(members_.front().shard.name);
  refuse_about(first.location, "every site failed; the first was {}", first.message);
}

void Federation::assign_shards(std::span<const SiteRequest> requests) {
  std::vector<SiteRequest> all(requests.begin(), requests.end());
  std::vector<std::string> hosts;
  std::size_t most_offers = 0;
  for (const Hello& hello : hellos_) {
    hosts.push_back(hello.host);
    most_offers = std::max(most_offers, hello.offers.size());
  }
  // Take the offers round-robin, in the order in which listed shards are assigned.
  for (std::uint32_t k = 0; k < most_offers; ++k) {
    for (int rank = 0; rank < ranks(); ++rank) {
      if (k >= hellos_[rank].offers.size()) continue;
      all.push_back(hellos_[rank].offers[k]);
      all.back().rank = rank;
      all.back().own = k;
    }
  }
  if (all.empty()) refuse("no shard was given");
  for (SiteRequest& listed : std::span(all).first(is_study() ? requests.size() : 0)) {
    listed.rank = 0;
    listed.host.clear();
  }
  for (Assignment& assignment : place_shards(all, hosts)) members_.push_back({std::move(assignment)});
  for (Member& member : members_) by_rank_[member.rank].push_back(&member);
  for (int rank = 0; rank < ranks(); ++rank)
    link_.describe(rank, rank_description(hosts[rank], by_rank_[rank]));
}

std::vector<Task> Federation::tasks_of(int rank) {
  std::vector<Task> tasks;
  for (const Member* member : by_rank_[rank]) {
    Task& task = tasks.emplace_back(member->task);
    task.skip = member->fault.has_value();
    // A site of a study ignores this count, and takes its own from the invitation.
    task.site_count = site_count_.value_or(1);
    if (site_count_ || (is_study() && rank > 0)) continue;
    // After the survey, only a site whose policy needs the count is told it.
    if (task.skip || (!member->survey.needs_site_count && !member->survey.columns.empty())) continue;
    const double min_weight = std::abs(task.sum_weight.value_or(SumWeight()).duration.hi) / 10;
    task.site_count = std::ranges::count_if(members_, [&](const Member& other) {
      return !other.fault && !other.repeats &&
             (!other.task.sum_weight || std::abs(other.task.sum_weight->duration.hi) >= min_weight);
    });
  }
  return tasks;
}

std::vector<SiteSurvey> Federation::survey(const JobDescription& job,
                                           const std::vector<std::string>& ambiguous) {
  std::map<std::pair<std::string, std::vector<int>>, int> sharing;
  for (const Hello& hello : hellos_) ++sharing[{hello.host, hello.cores}];
  job_ = part_ ? within_plan(job, *part_) : job;
  SurveyOrder order{.job = job_, .ambiguous = ambiguous};
  is_in_step_ = true;
  // Rank 0 comes last, so that the others work while it surveys its own shards.
  for (int rank = ranks() - 1; rank >= 0; --rank) {
    const Hello& hello = hellos_[rank];
    order.shards.clear();
    for (const Member* member : by_rank_[rank]) order.shards.push_back(member->shard);
    order.tasks = tasks_of(rank);
    order.sharing = sharing[{hello.host, hello.cores}];
    order.public_keys.clear();
    for (const int partner : mask_partners(rank, is_study() ? 1 : ranks()))
      order.public_keys[partner] = hellos_[partner].public_key;
    const bool lacks_policy = hello.host != hellos_.front().host && !hello.has_environment_policy;
    order.policy = lacks_policy ? environment_policy() : std::nullopt;
    if (rank > 0) {
      link_.send(rank, order);
    } else {
      record(0, worker_.survey(order).sites, &Member::survey);
    }
  }
  for (int rank = 1; rank < ranks(); ++rank) {
    read_late_reports(rank);
    auto surveys = link_.receive<Surveys>(rank);
    record(rank, std::move(surveys.sites), &Member::survey);
    if (surveys.forecast) forecasts_[rank] = std::move(*surveys.forecast);
  }
  end_step();
  mark_repeated_files();

  std::vector<SiteSurvey> surveys;
  for (const Member* member : members()) surveys.push_back({member->shard.name, member->survey});
  return surveys;
}

// Two sites may share a file, for example to apply two operators. But if they select or weight its rows
// differently, the difference of their sums could expose rows.
void Federation::mark_repeated_files() {
  std::map<std::pair<std::string, std::uint64_t>, const Member*> files;
  for (Member* member : members()) {
    if (member->survey.file == 0) continue;
    const Member* const first =
        files.try_emplace({hellos_[member->rank].host, member->survey.file}, member).first->second;
    member->repeats = first != member;
    if (first->shard.read == member->shard.read &&
        first->task.row_spec.weight_column == member->task.row_spec.weight_column &&
        first->task.row_spec.uncertainty == member->task.row_spec.uncertainty &&
        first->task.row_spec.where == member->task.row_spec.where)
      continue;
    refuse_about({.site = member->shard.name},
                 "site {}: it is the same file as site {}, read in another way; under the disclosure rules, "
                 "the two could expose the rows in which they differ",
                 member->shard.name, first->shard.name);
  }
}

bool Federation::run(const Basis& basis, PassRequest pass) {
  const bool same_basis = basis_ && &basis_->expansion() == &basis.expansion();
  if (!same_basis) has_basis_.assign(ranks(), false);
  if (!same_basis || pass.name != pass_.name || pass.body != pass_.body)
    ordered_.assign(ranks(), std::nullopt);
  basis_ = basis;
  pass_ = std::move(pass);
  worker_.use_basis(basis);
  // A site that fails lowers the number of sites, so the others must run again with the new number.
  bool asked = false;
  while (send_pass_orders()) asked = true;
  for (Member* member : part_ ? members() : std::vector<Member*>()) apply_declared_levels(*member);
  return asked;
}

void Federation::run_unheard(const Basis& basis, PassRequest pass) {
  skip_reports_ = true;
  run(basis, std::move(pass));
}

bool Federation::take_forecast(int rank) {
  const auto found = forecasts_.find(rank);
  if (found == forecasts_.end() || job_.passes.empty() || pass_.name != job_.passes.front()) return false;
  const Forecast& forecast = found->second;
  if (!std::ranges::is_permutation(forecast.dot, basis_->spec().dot) ||
      !std::ranges::is_permutation(forecast.text_columns, basis_->spec().text_columns) ||
      forecast.row_spec != by_rank_[rank].front()->task.row_spec)
    return false;
  record(rank, forecast.sites, &Member::report);
  ++unread_[rank];
  return true;
}

void Federation::read_late_reports(int rank) {
  for (int& unread = unread_[rank]; unread > 0; --unread) {
    const PassReport before = by_rank_[rank].front()->report;
    record(rank, link_.receive<PassReports>(rank).sites, &Member::report);
    const Member& member = *by_rank_[rank].front();
    if (member.fault || member.report.rows != before.rows || member.report.fingerprint != before.fingerprint)
      refuse("site {}: its rows changed between two answers", member.shard.name);
  }
}

bool Federation::send_pass_orders() {
  Message message = PassOrder{.pass = {pass_.name}, .is_for_owner = part_ && skip_reports_};
  is_in_step_ = true;
  auto& orders = std::get<PassOrder>(message);
  std::vector<int> asked;

  const auto take = [&](int rank, PassReports reports) {
    record(rank, std::move(reports.sites), &Member::report);
    // A site that has just failed is already left out of its rank's sums, so that rank need not rerun.
    for (std::size_t k = 0; k < by_rank_[rank].size(); ++k)
      (*ordered_[rank])[k].skip = by_rank_[rank][k]->fault.has_value();
  };
  for (int rank = ranks() - 1; rank >= 0; --rank) {
    orders.tasks = tasks_of(rank);
    if (ordered_[rank] == orders.tasks) continue;
    ordered_[rank] = orders.tasks;
    asked.push_back(rank);
    orders.basis = has_basis_[rank] || rank == 0 ? std::nullopt : std::optional(basis_->spec());
    has_basis_[rank] = true;
    // A rank without sites is not shown the pass's parameters.
    orders.pass.body = orders.tasks.empty() ? "" : pass_.body;
    if (rank > 0) {
      link_.send(rank, message);
    } else {
      // MPI moves a large message only while its sender polls, so finish sending before the local work.
      link_.flush(0.1);
      take(0, worker_.run(orders));
    }
  }
  for (const int rank : asked) {
    if (rank > 0 && defer_reports_) ++unread_[rank];
    if (rank == 0 || skip_reports_ || defer_reports_ || take_forecast(rank)) continue;
    read_late_reports(rank);
    take(rank, link_.receive<PassReports>(rank));
  }
  end_step();
  return !asked.empty();
}

Sums Federation::sum(const SumShape& shape, const LevelTable& known, std::uint32_t fold) {
  if (is_pooled() && !pooled_rows_) {
    LevelTable levels = known;
    for (const Member* member : members()) merge_levels(levels, member->report.levels, 0);
    count_pooled_rows(levels);
    return sum(shape, levels);
  }
  RoundOrder order{.shape = shape, .fold = fold};
  if (shape.segment) merge_levels(order.levels, known, 0);
  std::int64_t rows = 0;
  for (const Member* member : members()) {
    if (!member->task.sum_weight) continue;
    if (shape.segment) merge_levels(order.levels, member->report.levels, 0);
    rows += member->report.rows;
  }
  const std::optional<Layout> layout =
      shape.segment && ranks() > 1 ? std::optional<Layout>({*basis_, order.levels}) : std::nullopt;
  order.shape.of_rows = shape.of_rows && layout && has_zeros_to_skip(*layout);
  for (int rank = 1; rank < ranks() && is_study(); ++rank)
    order.weights.push_back(by_rank_[rank].front()->task.sum_weight.value_or(SumWeight()).duration);
  // Each letter of a plan has many rounds, and would grow with the sites for each.
  if (part_ && std::ranges::count(order.weights, DoubleDouble(1)) == std::ssize(order.weights))
    order.weights.clear();
  if (layout && worker_.masked() &&
      entries_sent(*layout, order) >= (is_study() ? least_compact_in_letters : least_compact_entries))
    choose_compact_scales(order);
  while (true) {
    Sums total = round(order);
    total.rows = pooled_rows_ ? pooled_rows_->used : rows;
    if (!worker_.masked() || order.is_compact ||
        !scale_up_small_columns(total.segment.totals().squares, order.exponents))
      return total;
  }
}

Sums Federation::round(const RoundOrder& order) {
  is_in_step_ = ranks() > 1;
  for (int rank = 1; rank < ranks(); ++rank) link_.send(rank, order);
  for (int rank = 1; rank < ranks(); ++rank) read_late_reports(rank);
  Sums total = worker_.sum(order);
  is_in_step_ = false;
  return total;
}

// A sum of Gram matrices at weights of one sign is bounded by its diagonal. So a small round of that alone,
// which tells nothing that the whole sum will not, fixes a scale at which an entry takes 16 bytes in place
// of 64.
void Federation::choose_compact_scales(RoundOrder& order) {
  const auto has_sign = [&](int sign) {
    return std::ranges::any_of(members(), [&](const Member* member) {
      return sign * member->task.sum_weight.value_or(SumWeight()).duration.hi > 0;
    });
  };
  if (has_sign(1) && has_sign(-1)) return;
  RoundOrder first = order;
  first.diagonal_sign = has_sign(-1) ? -1 : 1;
  std::vector<double> diagonal;
  do {
    diagonal = round(first).values.hi;
    if (diagonal.back() != 0) return;
    diagonal.pop_back();
  } while (scale_up_small_columns(diagonal, first.exponents));
  order.exponents = compact_exponents(diagonal);
  order.is_compact = true;
}

void Federation::drop_sums() {
  worker_.drop_sums();
  ordered_.front().reset();
}

// The sites judge the totals. They then run the last pass again, and only now add anything to its sum.
void Federation::count_pooled_rows(const LevelTable& levels) {
  for (const Member* member : members()) {
    if (member->repeats)
      refuse_about({.site = member->shard.name},
                   "site {}: it is the same file as another site, so its rows would count twice",
                   member->shard.name);
  }
  const Basis basis = *basis_;
  const PassRequest last = pass_;
  pooled_rows_ = PooledRows();
  PooledCounts counts(job_, basis, members().front()->task.row_spec, levels);
  const std::array passes{PassRequest::of(SetCountPass{{}, levels}), PassRequest::of(DifferenceCountPass())};
  for (std::size_t k = 0; k < passes.size(); ++k) {
    const auto size = static_cast<std::uint32_t>(counts.values(k).size());
    const std::vector<double> totals = run_and_sum(basis, passes[k], {false, size}).values.hi;
    counts.set_values(k, totals);
    for (Member* member : is_study() ? std::vector<Member*>() : members())
      member->task.totals.push_back(totals);
  }
  pooled_rows_ = {std::llround(counts.rows.front().sets.front().rows), std::llround(counts.dropped.rows)};
  defer_reports_ = is_study();
  run(basis, last);
  defer_reports_ = false;
}

Sums Federation::run_and_sum(const Basis& basis, PassRequest pass, const SumShape& shape,
                             const LevelTable& known) {
  const std::vector<Member*> before = members();
  defer_reports_ = is_study();
  run(basis, std::move(pass));
  defer_reports_ = false;
  for (const Member* member : before) {
    if (member->fault) member->fault->at_site(member->shard.name).raise();
  }
  return sum(shape, known);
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

void Federation::finish() {
  for (int rank = 1; rank < ranks(); ++rank) link_.send(rank, Done());
  for (int rank = 1; rank < ranks() && !is_study(); ++rank) link_.receive<Receipt>(rank);
}

void run_job(Link& link, const RankOptions& options, Activity& activity,
             const std::function<void(Federation&)>& coordinate) {
  if (link.rank() > 0) return Worker(link, options, activity).serve();
  Federation federation(link, options, activity);
  const std::vector<int> cores = federation.host_cores();
  const ThreadScope scope(options.node.threads > 0 ? options.node.threads : fair_threads(1, cores), &activity,
                          cores);
  coordinate(federation);
  federation.finish();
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
