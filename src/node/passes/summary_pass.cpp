#include "node/passes/summary_pass.h"

#include "node/passes/site_rows.h"

namespace fedric {
namespace {

void append_weighted(const ColumnSums::Group& group, const Basis& basis,
                     const std::vector<std::vector<std::pair<std::string, std::string>>>& order,
                     WideVector& values) {
  values.append(group.weights.sum);
  for (std::size_t v = 0; v < basis.inputs(); ++v) {
    const ColumnSums::Cell& cell = group.cells[v];
    values.append(cell.weights.sum);
    values.append(cell.weights.squares);
    if (basis.variables()[v].role != Role::level) {
      values.append(cell.weighted_sum);
      values.append(cell.weighted_squares);
    }
    for (const auto& [key, label] : order[v])
      values.append(cell.level_weights.contains(key) ? cell.level_weights.at(key).sum : DoubleDouble());
  }
  values.append(group.weights.squares);
}

}  // namespace

std::vector<std::pair<std::string, std::string>> ordered_levels(const Basis& basis, const LevelTable& levels,
                                                                std::size_t variable) {
  const auto own = levels.find(basis.variables()[variable].name);
  if (own == levels.end()) return {};
  return Layout(basis, {*own}).levels(variable);
}

Release SummaryPass::run(SiteRows& site, const Task&) const {
  const Basis& basis = site.basis();
  const ColumnSums& own = site.column_sums.value();
  const auto sums = std::make_shared<Sums>(own.whole);
  std::vector<std::vector<std::pair<std::string, std::string>>> order;
  while (order.size() < basis.variables().size())
    order.push_back(ordered_levels(basis, levels, order.size()));
  std::size_t each = 0;
  for (const auto& levels_of_input : std::span(order).first(basis.inputs())) each += levels_of_input.size();
  check_summary_size(order[basis.classes().value()].size(), each);
  WideVector& values = sums->values;
  const ColumnSums::Group empty{.cells = std::vector<ColumnSums::Cell>(basis.inputs())};
  for (const auto& [key, label] : order[basis.classes().value()]) {
    const ColumnSums::Group& group = own.groups.contains(key) ? own.groups.at(key) : empty;
    values.append(static_cast<double>(group.rows));
    for (std::size_t v = 0; v < basis.inputs(); ++v) {
      const ColumnSums::Cell& cell = group.cells[v];
      values.append(static_cast<double>(cell.present));
      values.append(cell.withheld ? 1 : 0);
      if (basis.variables()[v].role != Role::level) {
        values.append(cell.sum);
        values.append(cell.squares);
        continue;
      }
      for (const auto& level : order[v])
        values.append(cell.levels.contains(level.first) ? static_cast<double>(cell.levels.at(level.first))
                                                        : 0);
    }
  }
  for (const auto& [key, label] :
       site.row_spec().is_weighted() ? order[basis.classes().value()] : decltype(order)::value_type())
    append_weighted(own.groups.contains(key) ? own.groups.at(key) : empty, basis, order, values);
  Release release(sums, AllRows());
  release.notes = own.notes;
  return release;
}

}  // namespace fedric
