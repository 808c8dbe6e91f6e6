#include "jobs/describe.h"

#include <algorithm>
#include <cmath>

#include "basis/syntax/formula.h"
#include "basis/terms/expansion.h"
#include "coordinator/privacy/ring.h"
#include "jobs/checks/warnings.h"
#include "kinds/table.h"
#include "node/passes/column_sums.h"
#include "node/passes/summary_pass.h"

namespace fedric {
namespace {

using Levels = std::vector<std::pair<std::string, std::string>>;

/// The groups are the classes of a formula, so that the sites agree on its columns as they do for a model.
std::string formula_of(const DescribeRequest& request) {
  if (request.by.empty()) return "C(1) ~ " + request.columns;
  bool is_call = false;
  try {
    is_call = is_categorical_call(parse(request.by));
  } catch (const InputError&) {
    is_call = false;  // it is the name of a column
  }
  return (is_call ? request.by : "C(" + name_text(request.by) + ')') + " ~ " + request.columns;
}

/// The table has a line for each variable, so a term must be no more than one.
void check_plain(const Basis& basis) {
  const Basis::Expansion& expansion = basis.expansion();
  auto vertex = expansion.term_vertices.begin();
  for (const Block& block : basis.blocks()) {
    const Op op = expansion.graph[*vertex].op;
    vertex += static_cast<std::ptrdiff_t>(block.width);
    if (block.is_intercept ||
        (block.factors.size() == 1 && block.width == 1 && (op == Op::input || !block.categoricals.empty())))
      continue;
    refuse(
        "describe takes columns and categories, but {} is neither; for a condition or bands, write C(x > 0) "
        "or cut(x, c(0, 1, 2))",
        block.written);
  }
}

/// One group, from its values in the order that SummaryPass writes them.
Cohort::Group group_of(const Basis& basis, const std::vector<Levels>& levels, const WideVector& values,
                       std::size_t at) {
  Cohort::Group group{.rows = values.hi[at++]};
  for (std::size_t v = 0; v < basis.inputs(); ++v) {
    const Variable& variable = basis.variables()[v];
    const double count = values.hi[at++];
    Cohort::Column column{.name = variable.name,
                          .is_categorical = variable.role == Role::level,
                          .count = count,
                          .missing = group.rows - count,
                          .withheld = values.hi[at++] > 0};
    if (column.is_categorical) {
      for (const auto& [key, label] : levels[v]) column.levels.emplace_back(label, values.hi[at++]);
      for (auto& [label, rows] : column.levels) rows = column.withheld ? no_value : rows;
    } else {
      const DoubleDouble sum = values[at++], squares = values[at++], centred = squares - sum * sum / count;
      const bool too_small = squares.hi > 0 && squares.hi < ring::smallest;
      if (!column.withheld && count > 0) column.mean = (sum / count).hi;
      if (!column.withheld && count > 1 && !too_small)
        column.deviation = centred.hi > 1e-29 * squares.hi ? sqrt(centred / (count - 1)).hi : 0;
    }
    group.columns.push_back(std::move(column));
  }
  return group;
}

/// A column's counts, which add up to its group's rows.
std::vector<double*> counts_of(Cohort::Column& column) {
  std::vector<double*> counts{&column.missing};
  for (auto& [label, rows] : column.levels) counts.push_back(&rows);
  if (column.levels.empty()) counts.push_back(&column.count);
  return counts;
}

/// Withholds each count below `least`, and as many more as keep it from being a difference.
void withhold_small(Cohort& cohort, double least) {
  const auto withhold = [&](Cohort::Column& column) {
    const std::vector<double*> counts = counts_of(column);
    for (double* count : counts) *count = *count > 0 && *count < least ? no_value : *count;
    if (std::ranges::count_if(counts, [](const double* count) { return std::isnan(*count); }) == 1)
      **std::ranges::min_element(
          counts, {}, [](const double* count) { return *count > 0 ? *count : HUGE_VAL; }) = no_value;
    if (std::isnan(column.missing)) column.count = no_value;
  };
  for (std::size_t v = 0; v < cohort.all.columns.size(); ++v) {
    const std::vector<double*> totals = counts_of(cohort.all.columns[v]);
    for (Cohort::Group& group : cohort.groups) {
      withhold(group.columns[v]);
      const std::vector<double*> counts = counts_of(group.columns[v]);
      for (std::size_t k = 0; k < counts.size(); ++k)
        *totals[k] = std::isnan(*counts[k]) ? no_value : *totals[k];
    }
    withhold(cohort.all.columns[v]);
  }
}

}  // namespace

Cohort describe(Federation& federation, const DescribeRequest& request, const Warn& warn) {
  const std::string pass_name(request.complete ? CompleteSummaryPass::name : SummaryPass::name);
  const JobDescription job{"describe",
                           {.formula = formula_of(request), .case_sensitive = request.case_sensitive},
                           false,
                           {pass_name}};
  needs_of(job.spec);
  federation.assign_shards(request.shards);
  for (Member* member : federation.members())
    member->task = {.row_spec = {.where = member->request.where.value_or("")}, .sum_weight = SumWeight{1, 1}};
  std::optional<Basis> basis;
  resolve_column_types([&](const std::vector<std::string>& ambiguous) {
    const std::vector<SiteSurvey> surveys = federation.survey(job, ambiguous);
    BasisSpec spec = job.spec;
    std::string column = ambiguous_column(ambiguous, [&] { agree_on_columns(spec, surveys); });
    if (!column.empty()) return column;
    check_plain(basis.emplace(std::move(spec)));
    federation.run(*basis, PassRequest{pass_name, to_bytes(SummaryPass())});
    for (const Member* member : federation.members()) column = std::max(column, member->report.ambiguous);
    return column;
  });

  SummaryPass pass;
  double least = 0;
  for (const Member* member : federation.members()) {
    merge_levels(pass.levels, member->report.levels, 0);
    if (member->survey.rules) least = std::max(least, member->survey.rules->min_rows_per_level);
  }
  std::vector<Levels> levels;
  std::size_t each = 1;
  for (std::size_t v = 0; v < basis->variables().size(); ++v) {
    levels.push_back(ordered_levels(*basis, pass.levels, v));
    if (v < basis->inputs())
      each += 2 + (basis->variables()[v].role == Role::level ? levels.back().size() : 2);
  }
  const Levels& groups = levels[basis->classes().value()];
  check_summary_size(groups.size(), each);
  federation.run(*basis, PassRequest{pass_name, to_bytes(pass)});
  const WideVector values = federation.sum({false, static_cast<std::uint32_t>(each * groups.size())}).values;
  pass_on_notes(federation, warn);
  if (!federation.is_pooled()) warn_of(warn, Warning::levels, unshared_levels({}, federation.members()));

  Cohort cohort{.by = request.by};
  WideVector total(each);
  for (std::size_t g = 0; g < groups.size(); ++g) {
    add_scaled(total, 0, 1, values.view(g * each), each);
    // A plan may declare a level that no row has.
    if (request.by.empty() || values.hi[g * each] == 0) continue;
    cohort.groups.push_back(group_of(*basis, levels, values, g * each));
    cohort.groups.back().name = groups[g].second;
  }
  cohort.all = group_of(*basis, levels, total, 0);
  withhold_small(cohort, least);
  return cohort;
}

}  // namespace fedric
