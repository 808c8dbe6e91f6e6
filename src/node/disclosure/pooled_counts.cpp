#include "node/disclosure/pooled_counts.h"

#include <algorithm>
#include <cmath>

#include "node/passes/count_passes.h"
#include "node/passes/pass_table.h"

// A count is two values: its rows; and its sites in units of `one_site`, plus those that are failing.
namespace fedric {
namespace {

constexpr double one_site = 0x1p26;

SetList list_for(const JobDescription& job, const Basis& basis, const RowSpec& row_spec,
                 const LevelTable& levels) {
  const Reading reading = find_pass(job.passes.at(0), job.spec).reading;
  const ListOptions options{.is_pooled = true,
                            .has_robust_errors = has_robust_errors(job),
                            .weighs_by_expression = !row_spec.weight_column.empty()};
  return reading == Reading::rows ? sets_of_model(basis, row_spec, levels, options)
                                  : sets_of_summary(basis, reading, levels, options);
}

}  // namespace

void CountPass::finish(const Basis&, double, Sums& sums) {
  for (std::size_t k = 1; k < sums.values.size(); k += 2) {
    const double sites = sums.values.hi[k];
    sums.values.set(k, (sites >= one_site ? one_site : 0) + (std::fmod(sites, one_site) > 0 ? 1 : 0));
  }
}

PooledCounts::PooledCounts(const JobDescription& job, const Basis& basis, const RowSpec& row_spec,
                           const LevelTable& levels)
    : list(list_for(job, basis, row_spec, levels)),
      rows(row_spec.where == job.plan.value().population.condition() ? 1 : 2,
           {std::vector<SetCount>(list.sets.size()), std::vector<RowCounts::Column>(list.columns.size())}),
      pairs(32 + 2 * list.sets.size()) {}

std::vector<SetCount*> PooledCounts::counts_of(std::size_t pass) {
  std::vector<SetCount*> counts;
  if (pass == 0) counts = {&roster, &dropped};
  for (RowCounts& some : rows) {
    if (pass == 0) {
      for (SetCount& set : some.sets) counts.push_back(&set);
      for (RowCounts::Column& column : some.columns)
        counts.insert(counts.end(),
                      {&column.has_many_values, &column.sites, &column.log_deviations, &column.means});
    } else {
      counts.insert(counts.end(), {&some.full_rank, &some.full_rank_rows});
      for (RowCounts::Column& column : some.columns) counts.push_back(&column.extreme);
    }
  }
  for (std::size_t k = 0; pass == 1 && k < pairs.size(); ++k) counts.push_back(&pairs[k]);
  return counts;
}

WideVector PooledCounts::values(std::size_t pass) {
  WideVector all;
  for (const SetCount* count : counts_of(pass)) {
    all.append(count->rows);
    all.append(count->sites * one_site + count->failing);
  }
  return all;
}

void PooledCounts::set_values(std::size_t pass, std::span<const double> values) {
  const std::vector<SetCount*> counts = counts_of(pass);
  if (values.size() != 2 * counts.size()) fail("rank 0 sent totals that do not fit the counts");
  for (std::size_t k = 0; k < counts.size(); ++k)
    *counts[k] = {values[2 * k], std::floor(values[2 * k + 1] / one_site),
                  std::fmod(values[2 * k + 1], one_site)};
}

}  // namespace fedric
