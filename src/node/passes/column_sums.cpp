#include "node/passes/column_sums.h"

#include <numeric>

#include "node/passes/site_rows.h"
#include "support/size_limits.h"

namespace fedric {

void check_summary_size(std::size_t groups, std::size_t each) {
  if (groups * each > limits::summary_figures)
    refuse(
        "the table would have more than the limit of {} figures; choose a --by with fewer levels, or leave "
        "the columns with many levels out of --terms",
        limits::summary_figures);
}

void ColumnSums::Weights::add(double weight) {
  *this = {rows + 1, std::min(least, weight), std::max(largest, weight), sum + weight,
           squares + two_product(weight, weight)};
}

ColumnSums sum_columns(SiteRows& site, bool complete, std::size_t few) {
  const Basis& basis = site.basis();
  const std::vector<Variable>& variables = basis.variables();
  if (!basis.classes()) fail("rank 0 asked for a summary without its groups");
  const std::size_t by = *basis.classes();
  ColumnSums sums;
  std::vector<Extremes> extremes(basis.inputs());
  const auto add = [&](const RowReader& reader, const Rows& rows) {
    const auto level_of = [&](std::size_t v, double code) -> const std::string& {
      const auto& [key, label] = reader.levels(v)[static_cast<std::size_t>(code)];
      ++sums.whole.levels[variables[v].name].try_emplace(key, Level{label}).first->second.rows;
      return key;
    };
    for (std::size_t r = 0; r < rows.count; ++r) {
      ColumnSums::Group& group = sums.groups[level_of(by, rows.variables[by][r])];
      if (++group.rows == 1 && sums.groups.size() > limits::levels)
        refuse_at(reader.locate(r).in_column(variables[by].name),
                  "the column has more than {} levels, which is the limit", limits::levels);
      if (group.rows == 1) check_summary_size(sums.groups.size(), 4 * basis.inputs());
      group.cells.resize(basis.inputs());
      const double* const weight = rows.weights != nullptr ? &rows.weights[r] : nullptr;
      if (weight != nullptr) group.weights.add(*weight);
      for (std::size_t v = 0; v < basis.inputs(); ++v) {
        const double value = rows.variables[v][r];
        if (std::isnan(value)) continue;
        ColumnSums::Cell& cell = group.cells[v];
        ++cell.present;
        if (weight != nullptr) cell.weights.add(*weight);
        if (variables[v].role == Role::level) {
          const std::string& key = level_of(v, value);
          ++cell.levels[key];
          if (weight != nullptr) cell.level_weights[key].add(*weight);
          continue;
        }
        if (weight != nullptr) {
          cell.weighted_sum += two_product(*weight, value);
          cell.weighted_squares += two_product(value, value) * *weight;
        }
        cell.sum += value;
        cell.squares += two_product(value, value);
        cell.lowest = std::min(cell.lowest, value);
        cell.highest = std::max(cell.highest, value);
        if (cell.values.size() <= few) ++cell.values[value];
        extremes[v].add(&value, 1);
      }
    }
    sums.whole.rows += static_cast<std::int64_t>(rows.count);
    sums.whole.fingerprint = std::accumulate(rows.hashes, rows.hashes + rows.count, sums.whole.fingerprint);
  };
  // A column with too many levels is withheld, and costs the others nothing.
  site.caps_levels = true;
  sums.whole.dropped =
      site.for_each_batch(basis, add, complete ? RowReader::Purpose::learn : RowReader::Purpose::describe);
  for (std::size_t v = 0; v < extremes.size(); ++v) {
    if (auto note = extremes[v].sentinel(variables[v])) sums.notes.push_back(std::move(*note));
  }
  return sums;
}

}  // namespace fedric
