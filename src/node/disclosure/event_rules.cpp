#include "node/disclosure/event_rules.h"

#include <algorithm>

#include "node/disclosure/difference_check.h"
#include "node/disclosure/refusal.h"
#include "node/disclosure/set_tally.h"
#include "support/text.h"

namespace fedric {
namespace {

using Of = ListedSet::Of;

/// Each interval of each stratum is several sets, which a journal keeps and compares.
constexpr std::size_t most_guarded_intervals = 1000;

/// For each stratum, its name and the tests of its levels.
std::vector<ListedSet> strata_of(const SetList& list) {
  std::vector<ListedSet> strata(1);
  for (const std::size_t v : list.basis.follow_up().value().strata) {
    for (const ListedSet& stratum : std::exchange(strata, {})) {
      for (std::size_t k = 0; k < list.level_keys[v].size(); ++k) {
        ListedSet& finer = strata.emplace_back(stratum);
        finer.key += to_bytes(list.basis.variables()[v].name, list.level_keys[v][k]);
        finer.tests.push_back({RowTest::Kind::in_levels, v, static_cast<double>(k), static_cast<double>(k)});
      }
    }
  }
  return strata;
}

/// `like` has the code of an event, if the sets depend on it.
void add_intervals(SetList& list, const ListedSet& like, RowTest::Kind kind, std::size_t code,
                   std::string_view rows) {
  const FollowUp& follow_up = list.basis.follow_up().value();
  const std::vector<double>& points = follow_up.grid.value().points();
  const std::vector<ListedSet> strata = strata_of(list);
  if (strata.size() * points.size() > most_guarded_intervals)
    refuse_by("max_levels", "the groups and --times make more than {} intervals in all. Use a longer step",
              most_guarded_intervals);
  const auto last = static_cast<double>(points.size() - 1);
  for (const ListedSet& stratum : strata) {
    const auto add = [&](Of of, double from, double to) {
      ListedSet& set = list.sets.emplace_back(like);
      set.of = of;
      set.name =
          fmt::format("{} in {} of --times{}", rows, of == Of::interval ? "an interval" : "some intervals",
                      stratum.tests.empty() ? "" : ", in one group,");
      set.key = to_bytes(stratum.key, follow_up.grid->text(), code, from, to);
      set.tests = stratum.tests;
      set.tests.push_back({kind, code, from, to});
    };
    // The sums over all the events, less those over the intervals, are sums over the events that are in none.
    if (kind == RowTest::Kind::fails_in || kind == RowTest::Kind::censored_in) add(Of::interval, -1, -1);
    if (kind == RowTest::Kind::censored_in) {
      add(Of::interval, last + 1, last + 1);
      list.sets.back().name =
          fmt::format("events after the last of --times{}", stratum.tests.empty() ? "" : ", in one group,");
    }
    for (std::size_t index = 0; index < points.size(); ++index) {
      const auto k = static_cast<double>(index);
      if (kind != RowTest::Kind::leaves_in) add(Of::interval, k, k);
      if (k > 0) kind == RowTest::Kind::leaves_in ? add(Of::intervals, k, last) : add(Of::intervals, 0, k);
    }
  }
}

void add_events(SetList& list, ListedSet like, std::size_t code, std::size_t columns, bool is_pooled) {
  using enum RowTest::Kind;
  like.use = ListedSet::Use::counted;
  const auto add = [&](std::string name, Of of, const std::vector<RowTest>& tests) -> ListedSet& {
    ListedSet& set = list.sets.emplace_back(like);
    std::tie(set.name, set.of, set.tests) = std::tuple(std::move(name), of, tests);
    set.tests.push_back({has_event, code});
    return set;
  };
  add("events", Of::all_events, {});
  for (std::size_t k = 1; k < columns; ++k) {
    if (list.columns[k].name.empty()) continue;
    const std::string name = "events at one level or value of " + list.columns[k].name;
    // Under pooled rules a test must mean the same at every site, and these are the usual codes.
    for (const double value : {0.0, 1.0, 2.0}) add(name, Of::some_events, {{differs, k, value}});
    for (const auto kind : is_pooled ? std::vector<RowTest::Kind>() : std::vector{like_first, unlike_first})
      add(name, Of::some_events, {{kind, k}}).two_valued = k;
  }
}

/// The site's own rows in each set of these sorts.
std::pair<SetList, std::vector<SetCount>> count_own(const Rules& rules, SiteRows& site,
                                                    std::initializer_list<Of> sorts) {
  const LevelTable& levels = site.segment()->levels;
  SetList list = sets_of_model(
      site.basis(), site.row_spec(), levels,
      {.weighs_by_expression = site.weighted_by_expression(), .event_code = own_event_code(site)});
  std::erase_if(list.sets, [&](const ListedSet& set) {
    return !set.is_whole && std::ranges::count(sorts, set.of) == 0;
  });
  for (ListedSet& set : list.sets)
    std::tie(set.use, set.is_counted_anyway) = std::pair(ListedSet::Use::counted, true);
  const SetTally tally = tally_sets(site, list, levels);
  if (tally.found.sets.front().rows != site.segment()->rows) refuse_changed_shard();
  std::vector<SetCount> counts;
  for (const ListedSet& set : list.sets) {
    const bool is_moot = set.two_valued && tally.columns[*set.two_valued].has_many_values();
    counts.push_back(own_count(is_moot ? 0 : static_cast<double>(tally.found.sets[counts.size()].rows),
                               rules.min_rows_per_level));
  }
  return {std::move(list), std::move(counts)};
}

/// The rows of some neighbouring intervals. How many sites have them is known only within bounds.
struct JoinedCount {
  SetCount sum;
  double most_sites = 0;
  bool has_passing_part = false;

  void add(const SetCount& count, double least) {
    sum = {sum.rows + count.rows, sum.sites + count.sites, sum.failing + count.failing};
    most_sites = std::max(most_sites, count.sites);
    has_passing_part = has_passing_part || (count.sites >= least_pooled_sites && count.rows >= least);
  }
  bool may_pass(double least, bool is_one_site) const {
    return sum.failing == 0 || has_passing_part ||
           (sum.rows >= least &&
            (is_one_site || most_sites >= least_pooled_sites || sum.sites >= 2 * least_pooled_sites));
  }
};

}  // namespace

void add_event_sets(SetList& list, std::size_t columns, const ListOptions& options) {
  using enum RowTest::Kind;
  const FollowUp& follow_up = list.basis.follow_up().value();
  const std::optional<double> known = options.event_code ? options.event_code : EventCodes().known(follow_up);
  const std::size_t twos = list.sets.size();
  for (const std::size_t code :
       known ? std::vector{static_cast<std::size_t>(*known)} : std::vector<std::size_t>{2, 1}) {
    ListedSet like;
    if (!known) like.event_code = {code, twos};
    add_events(list, like, code, columns, options.is_pooled);
    if (!follow_up.grid) continue;
    add_intervals(list, like, fails_in, code, "events");
    add_intervals(list, like, censored_in, code, "rows that are censored");
  }
  if (follow_up.grid) add_intervals(list, {}, leaves_in, 0, "rows at risk");
  if (follow_up.grid && follow_up.has_start) add_intervals(list, {}, enters_in, 0, "rows that start");
}

std::optional<double> own_event_code(SiteRows& site) {
  const std::optional<FollowUp>& follow_up = site.basis().follow_up();
  if (!follow_up) return std::nullopt;
  return EventCodes::of(*follow_up, site.segment()->segment).known(*follow_up).value_or(1);
}

void check_events(const Rules& rules, SiteRows& site) {
  if (!site.basis().follow_up()) return;
  const auto [list, counts] = count_own(rules, site, {Of::all_events, Of::some_events});
  const std::size_t terms = Layout(site.basis(), list.levels).terms().size();
  for (std::size_t s = 1; s < counts.size(); ++s) {
    if (list.sets[s].of == Of::all_events && counts[s].rows > 0 &&
        counts[s].rows < rules.min_rows_per_term * static_cast<double>(terms))
      refuse_by(
          "min_rows_per_term",
          "it has fewer than {} events for each of its {}. Use fewer terms, or a plan under pooled rules",
          rules.min_rows_per_term, counted(terms, "term"));
    if (counts[s].failing > 0)
      refuse_by("min_rows_per_level",
                "the {} are fewer than {}. Join a small group to another, or leave its term out",
                list.sets[s].name, rules.min_rows_per_level);
  }
}

void check_intervals(const Rules& rules, SiteRows& site) {
  if (!site.basis().follow_up() || !site.basis().follow_up()->grid) return;
  const auto [list, counts] = count_own(rules, site, {Of::interval});
  for (std::size_t s = 1; s < counts.size(); ++s) {
    if (counts[s].failing == 0) continue;
    throw Refusal({fmt::format("refused by the rule min_rows_per_level: the {} are fewer than {}. Use longer "
                               "intervals or an earlier end, or a plan under pooled rules",
                               list.sets[s].name, rules.min_rows_per_level)},
                  "at this site, " + advice_on_times(list, counts, rules.min_rows_per_level));
  }
}

// A time is kept as soon as all the sets since the last one that was kept may pass.
std::string advice_on_times(const SetList& list, std::span<const SetCount> counts, double least) {
  const std::vector<double>& points = list.basis.follow_up().value().grid.value().points();
  std::vector<std::vector<std::size_t>> by_time(points.size() + 1);
  for (std::size_t s = 0; s < list.sets.size(); ++s) {
    const ListedSet& set = list.sets[s];
    if (set.of == Of::interval && !set.is_of_other_code(counts) && set.tests.back().from >= 0)
      by_time[static_cast<std::size_t>(set.tests.back().from)].push_back(s);
  }
  std::vector<std::string> kept;
  std::vector<JoinedCount> joined(by_time.front().size());
  const auto may_pass = [&](const JoinedCount& count) {
    return count.may_pass(least, counts.front().sites == 1);
  };
  for (std::size_t k = 0; k < points.size(); ++k) {
    for (std::size_t j = 0; j < joined.size(); ++j) joined[j].add(counts[by_time[k][j]], least);
    if (!std::ranges::all_of(joined, may_pass)) continue;
    kept.push_back(number_text(points[k]));
    std::ranges::fill(joined, JoinedCount());
  }
  // The rows that are left over come after the last time, and may be too few there.
  for (const std::size_t s : by_time.back()) joined.emplace_back().add(counts[s], least);
  if (!std::ranges::all_of(joined, may_pass) && !kept.empty()) kept.pop_back();
  return kept.size() < 2 ? "no grid with these groups is likely to pass"
                         : "--times " + join(kept, ",") + " is likely to pass";
}

}  // namespace fedric
