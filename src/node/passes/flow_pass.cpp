#include "node/passes/flow_pass.h"

#include "node/passes/site_rows.h"

namespace fedric {

Release FlowPass::run(SiteRows& site, const Task&) const {
  const Eligibility& population = site.population;
  const std::unique_ptr<Table> table = site.open(site.columns_of(site.row_spec()));
  std::vector<Variable> lacks(population.complete.size());
  std::ranges::transform(population.complete, lacks.begin(), missing_in);
  // A table counts its rows only by reading a column.
  if (lacks.empty() && population.where.empty()) lacks.push_back(missing_in(table->columns().at(0)));
  const Deriver deriver(*table, lacks, {.where = population.where, .site = site.row_spec().site},
                        site.basis().spec().case_sensitive);
  table->select(deriver.columns());
  const std::unique_ptr<Cursor> cursor = deriver.over(table->cursor());
  std::vector<double> counts(population.complete.size() + 2);
  while (const Batch* const batch = cursor->next()) {
    site.activity().tick(batch->rows);
    for (std::size_t r = 0; r < batch->rows; ++r) {
      std::size_t step = population.where.empty() || batch->values[lacks.size()][r] == 1 ? 1 : 0;
      while (step > 0 && step + 1 < counts.size() && batch->values[step - 1][r] == 0) ++step;
      ++counts[step];
    }
  }
  return {std::make_shared<const Sums>(Sums{.values = WideVector(counts)}), AllRows()};
}

}  // namespace fedric
