#include "kinds/cox/timed_rows.h"

#include <algorithm>
#include <numeric>

#include "kinds/rows/design_columns.h"

namespace fedric {

std::shared_ptr<const TimedRows> TimedRows::of(SiteData& site, const CoxReading& reading,
                                               double site_weight) {
  std::string key = to_bytes(reading, site_weight);
  const auto* const kept = std::any_cast<std::shared_ptr<const TimedRows>>(&site.kept);
  if (kept != nullptr && (*kept)->key_ == key) return *kept;
  site.kept.reset();
  const auto made = std::make_shared<TimedRows>();
  made->key_ = std::move(key);
  const std::vector<Interval> intervals = made->read(site, reading, site_weight);
  const Activity::Reading none(site.activity(), "");  // sorting is work, not a stalled shard
  const std::optional<TimeGrid>& grid = site.basis().follow_up().value().grid;
  grid ? made->place_on_grid(*grid, intervals) : made->place_at_events(intervals);
  made->centre(reading.centre);
  made->leaving_ = made->sorted_by(2 * made->times.size(),
                                   [](const Row& row) { return 2 * row.last + (row.fails ? 1 : 0); });
  made->entering_ = made->sorted_by(made->times.size(), [](const Row& row) { return row.first; });
  site.kept = std::shared_ptr<const TimedRows>(made);
  return made;
}

std::vector<TimedRows::Interval> TimedRows::read(SiteData& site, const CoxReading& reading,
                                                 double site_weight) {
  const Basis& basis = site.basis();
  const FollowUp& follow_up = basis.follow_up().value();
  const Layout layout(basis, reading.levels);
  const auto count = static_cast<std::size_t>(site.segment()->rows);
  terms = layout.terms().size();
  is_clustered = basis.group().has_value();
  if (!reading.centre.empty() && reading.centre.size() != terms + 1) fail_misfit_model();
  if (count > INT32_MAX) refuse("a Cox model takes up to {} rows at one site", INT32_MAX);
  if (std::optional<Note> note = check_event_code(site, reading.event_code))
    notes.push_back(std::move(*note));

  std::vector<Interval> intervals;
  intervals.reserve(count);
  rows.reserve(count);
  centred_.reserve(count * terms);
  std::optional<DesignColumns> design;
  std::optional<StratumFinder> finder;
  std::map<std::string, Index> by_key;
  GridLosses losses;
  whole.dropped = site.for_each_batch([&](const RowContext& reader, const Rows& batch) {
    if (!design) {
      design.emplace(layout, reader);
      finder.emplace(layout, reader);
    }
    if (!design->load(batch) || rows.size() + batch.count > count) refuse_changed_shard();
    const std::vector<const double*> columns = design->terms();
    const Columns responses = batch.values.last(follow_up.responses());
    for (std::size_t r = 0; r < batch.count; ++r) {
      const FollowUp::Row own = follow_up.row(responses, r);
      intervals.push_back({own.start, own.stop});
      for (const double* column : columns) centred_.push_back(column[r]);
      Row& row = rows.emplace_back(Row{.stratum = static_cast<Index>(finder->find(batch, r)),
                                       .fails = own.code == reading.event_code});
      row.weight = site_weight * (batch.weights != nullptr ? batch.weights[r] : 1);
      if (const auto offset = layout.offset_column()) row.offset = design->columns()[*offset][r];
      if (follow_up.grid) losses.add(*follow_up.grid, own, row.fails);
      if (const auto group = basis.group(); group && !reader.is_site(*group)) {
        const std::string& key =
            reader.levels(*group)[static_cast<std::size_t>(batch.variables[*group][r])].key;
        const auto [place, is_new] = by_key.try_emplace(key, clusters.size());
        if (is_new) clusters.push_back(key);
        row.cluster = place->second;
      }
    }
    whole.rows += static_cast<std::int64_t>(batch.count);
    whole.fingerprint = std::accumulate(batch.hashes, batch.hashes + batch.count, whole.fingerprint);
  });
  for (const Stratum& stratum : follow_up.grid ? all_strata(layout)
                                : finder       ? finder->strata()
                                               : std::vector<Stratum>())
    strata.push_back({stratum});
  std::ranges::copy(losses.notes(), std::back_inserter(notes));
  return intervals;
}

void TimedRows::place_on_grid(const TimeGrid& grid, std::span<const Interval> intervals) {
  is_on_grid = true;
  for (Group& group : strata) {
    group.begin = static_cast<Index>(times.size());
    times.insert(times.end(), grid.points().begin(), grid.points().end());
    group.end = static_cast<Index>(times.size());
  }
  for (std::size_t r = 0; r < rows.size(); ++r) {
    Row& row = rows[r];
    Group& group = strata[row.stratum];
    const TimeGrid::Stay stay = grid.stay(intervals[r].start, intervals[r].stop, row.fails);
    row.first = group.begin + static_cast<Index>(stay.first);
    row.last = group.begin + static_cast<Index>(stay.last);
    row.fails = stay.fails && stay.is_ever_at_risk();
    if (stay.is_ever_at_risk()) group.latest = std::max(group.latest, grid.points()[stay.last]);
  }
}

// Times that differ only by rounding are tied, with the tolerance of R's coxph.
void TimedRows::place_at_events(std::span<const Interval> intervals) {
  struct Exit {
    double time;
    Index stratum, row;
  };
  std::vector<Exit> exits(rows.size());
  double rounding = 0;
  for (Index r = 0; r < rows.size(); ++r) {
    exits[r] = {intervals[r].stop, rows[r].stratum, r};
    rounding += 0x1p-26 * std::abs(intervals[r].stop) / static_cast<double>(rows.size());
  }
  // Times with a distant origin, such as dates in seconds, would make that tolerance tie distinct times, so
  // their range limits it.
  if (!exits.empty()) {
    const auto [earliest, latest] = std::ranges::minmax(exits, {}, &Exit::time);
    rounding = std::min(rounding, 0x1p-26 * (latest.time - earliest.time) + 0x1p-50 * std::abs(latest.time));
  }
  std::ranges::sort(exits, [](const Exit& a, const Exit& b) {
    return std::tie(a.stratum, a.time) < std::tie(b.stratum, b.time);
  });
  for (std::size_t from = 0, to = 0; from < exits.size(); from = to) {
    Group& group = strata[exits[from].stratum];
    if (from == 0 || exits[from - 1].stratum != exits[from].stratum)
      group.begin = static_cast<Index>(times.size());
    bool has_event = rows[exits[from].row].fails;
    for (to = from + 1; to < exits.size() && exits[to].stratum == exits[from].stratum &&
                        exits[to].time - exits[to - 1].time <= rounding;
         ++to)
      has_event = has_event || rows[exits[to].row].fails;
    if (has_event) times.push_back(exits[from].time);
    group.end = static_cast<Index>(times.size());
    group.latest = exits[to - 1].time;
    for (const Exit& exit : std::span(exits).subspan(from, to - from)) {
      Row& row = rows[exit.row];
      const double start = intervals[exit.row].start;
      row.first = std::isinf(start) ? group.begin
                                    : static_cast<Index>(std::upper_bound(times.begin() + group.begin,
                                                                          times.end(), start + rounding) -
                                                         times.begin());
      // An interval that is shorter than the rounding keeps its event.
      if (row.fails) row.first = std::min(row.first, group.end - 1);
      row.last = group.end - 1;
      if (row.first == group.end) std::tie(row.first, row.last) = std::pair(1, 0);
    }
  }
}

// A stratum's centre is the value nearest its mean, so a term that is constant there becomes exactly 0.
void TimedRows::centre(const std::vector<double>& common) {
  const auto for_each_value = [&](const auto& visit) {
    for (std::size_t r = 0; r < rows.size(); ++r) {
      for (std::size_t k = 0; k < terms; ++k) visit(rows[r].stratum, k, centred_[r * terms + k]);
    }
  };
  for (Group& group : strata)
    group.centre =
        common.empty() ? std::vector(terms, HUGE_VAL) : std::vector(common.begin(), common.end() - 1);
  if (common.empty()) {
    std::vector<double> means(strata.size() * terms), shares(strata.size());
    for (const Row& row : rows) ++shares[row.stratum];
    for (double& share : shares) share = 1 / share;
    for_each_value(
        [&](std::size_t s, std::size_t k, double value) { means[s * terms + k] += value * shares[s]; });
    for_each_value([&](std::size_t s, std::size_t k, double value) {
      double& nearest = strata[s].centre[k];
      if (std::abs(value - means[s * terms + k]) < std::abs(nearest - means[s * terms + k])) nearest = value;
    });
  }
  for_each_value([&](std::size_t s, std::size_t k, double& value) { value -= strata[s].centre[k]; });
  for (Row& row : rows) row.offset -= common.empty() ? 0 : common.back();
}

TimedRows::Buckets TimedRows::sorted_by(std::size_t buckets, Index (*key)(const Row&)) const {
  Buckets sorted{std::vector<Index>(buckets + 2)};
  for (const Row& row : rows) {
    if (row.is_ever_at_risk()) ++sorted.starts[key(row) + 2];
  }
  std::partial_sum(sorted.starts.begin(), sorted.starts.end(), sorted.starts.begin());
  sorted.rows.resize(sorted.starts.back());
  for (Index r = 0; r < rows.size(); ++r) {
    if (rows[r].is_ever_at_risk()) sorted.rows[sorted.starts[key(rows[r]) + 1]++] = r;
  }
  return sorted;
}

}  // namespace fedric
