#include "node/passes/quantile_pass.h"

#include <algorithm>
#include <numeric>

#include "node/passes/site_rows.h"

namespace fedric {
namespace {

/// The values of one column in one group, in order. `weight` is that of all the rows up to and with this one.
struct RankedValue {
  double value, weight;
};
using RankedValues = std::vector<RankedValue>;
/// By the key of a group, and then by input.
using RankedColumns = std::map<std::string, std::vector<RankedValues>>;

/// Takes each row with its own weight. Fewer rows than make one run are left out.
void rank_in_runs(RankedValues& rows, std::size_t least) {
  std::ranges::sort(rows, {}, [](const RankedValue& row) { return std::pair(row.value, row.weight); });
  const std::size_t runs = rows.size() / least;
  DoubleDouble weight;
  for (std::size_t run = 0; run < runs; ++run) {
    const std::size_t from = run * rows.size() / runs, to = (run + 1) * rows.size() / runs;
    for (const RankedValue& row : std::span(rows).subspan(from, to - from)) weight += row.weight;
    // Of two middle values, the one nearer the median.
    rows[run] = {rows[(from + to - (2 * run < runs ? 0 : 1)) / 2].value, weight.hi};
  }
  rows.resize(runs);
}

std::shared_ptr<const RankedColumns> ranked_columns(SiteRows& site, bool complete) {
  if (const auto* const kept = std::any_cast<std::shared_ptr<const RankedColumns>>(&site.kept)) return *kept;
  const Basis& basis = site.basis();
  const std::size_t by = basis.classes().value();
  const auto groups = std::make_shared<RankedColumns>();
  std::uint64_t fingerprint = 0;
  const auto add = [&](const RowReader& reader, const Rows& rows) {
    fingerprint = std::accumulate(rows.hashes, rows.hashes + rows.count, fingerprint);
    for (std::size_t r = 0; r < rows.count; ++r) {
      std::vector<RankedValues>& columns =
          (*groups)[reader.levels(by)[static_cast<std::size_t>(rows.variables[by][r])].key];
      columns.resize(basis.inputs());
      for (std::size_t v = 0; v < basis.inputs(); ++v) {
        if (basis.variables()[v].role != Role::level && !std::isnan(rows.variables[v][r]))
          columns[v].push_back({rows.variables[v][r], rows.weights != nullptr ? rows.weights[r] : 1});
      }
    }
  };
  site.for_each_batch(basis, add, complete ? RowReader::Purpose::learn : RowReader::Purpose::describe);
  if (fingerprint != site.column_sums.value().whole.fingerprint) refuse_changed_shard();
  for (auto& [key, columns] : *groups) {
    for (RankedValues& rows : columns) {
      site.activity().tick();
      rank_in_runs(rows, static_cast<std::size_t>(std::max<std::int64_t>(site.least_cluster, 1)));
    }
  }
  site.kept = std::shared_ptr<const RankedColumns>(groups);
  return groups;
}

}  // namespace

Release QuantilePass::count(SiteRows& site, bool complete) const {
  const ColumnSums& own = site.column_sums.value();
  const std::shared_ptr<const RankedColumns> groups = ranked_columns(site, complete);
  const auto sums = std::make_shared<Sums>(own.whole);
  for (const Search& search : searches) {
    if (search.input >= site.basis().inputs()) fail_misfit_model();
    const std::size_t first = sums->values.size();
    sums->values.resize(first + search.cuts.size());
    for (const auto& [key, columns] : *groups) {
      if (key != search.group.value_or(key) || own.groups.at(key).cells[search.input].withheld) continue;
      const RankedValues& rows = columns[search.input];
      for (std::size_t k = 0; k < search.cuts.size(); ++k) {
        const auto above = std::ranges::upper_bound(rows, search.cuts[k], {}, &RankedValue::value);
        if (above != rows.begin())
          sums->values.set(first + k, sums->values[first + k] + std::prev(above)->weight);
      }
    }
  }
  return {sums, AllRows()};
}

}  // namespace fedric
