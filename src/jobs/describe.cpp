#include "jobs/describe.h"

#include <algorithm>
#include <cmath>

#include "basis/derivation.h"
#include "basis/level_order.h"
#include "basis/propensity.h"
#include "basis/syntax/formula.h"
#include "basis/terms/expansion.h"
#include "coordinator/privacy/ring.h"
#include "jobs/checks/warnings.h"
#include "jobs/quartiles.h"
#include "kinds/table.h"
#include "node/passes/column_sums.h"
#include "node/passes/summary_pass.h"
#include "support/text.h"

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

/// Propensity weights are there to balance that model's columns between its treatments.
DescribeRequest with_defaults(DescribeRequest request) {
  const std::optional<std::string> formula = Propensity::formula_in(request.row_spec.weight_column);
  if (!formula) {
    if (request.columns.empty()) request.columns = ".";
    return request;
  }
  const Syntax treatment = parse(*formula).parts.at(0);
  if (request.by.empty())
    request.by = treatment.kind == Syntax::Kind::name ? treatment.text
                 : is_categorical_call(treatment)     ? text_of(treatment)
                                                      : "C(" + text_of(treatment) + ')';
  if (!request.columns.empty()) return request;
  const Basis basis({*formula});
  std::vector<std::string> columns;
  for (const Variable& variable : underlying_columns(std::span(basis.variables()).first(basis.inputs()))) {
    if (variable.role != Role::time)
      columns.push_back(
          fmt::format(fmt::runtime(variable.role == Role::level ? "C({})" : "{}"), name_text(variable.name)));
  }
  request.columns = columns.empty() ? "1" : join(columns, " + ");
  return request;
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

/// Without weights, `weight` and `squared_weights` are both the count.
void set_moments(Cohort::Column& column, DoubleDouble sum, DoubleDouble squares, DoubleDouble weight,
                 DoubleDouble squared_weights) {
  const DoubleDouble centred = squares - sum * sum / weight;
  const bool too_small = squares.hi > 0 && squares.hi < ring::smallest;
  if (!column.withheld && column.count > 0) column.mean = (sum / weight).hi;
  if (!column.withheld && column.count > 1 && !too_small)
    column.deviation =
        centred.hi > 1e-29 * squares.hi ? sqrt(centred / (weight - squared_weights / weight)).hi : 0;
}

/// One group, from its values in the order that SummaryPass writes them.
Cohort::Group group_of(const Basis& basis, const std::vector<Levels>& levels, const WideVector& values,
                       std::size_t at) {
  const double rows = values.hi[at++];
  Cohort::Group group{.rows = rows, .weight = rows, .effective_rows = rows};
  for (std::size_t v = 0; v < basis.inputs(); ++v) {
    const Variable& variable = basis.variables()[v];
    const double count = values.hi[at++];
    Cohort::Column column{.name = variable.name,
                          .is_categorical = variable.role == Role::level,
                          .count = count,
                          .missing = group.rows - count,
                          .weight = count,
                          .withheld = values.hi[at++] > 0};
    for (const auto& [key, label] : levels[v]) {
      const double own = column.withheld ? no_value : values.hi[at];
      column.levels.push_back({label, own, own});
      ++at;
    }
    if (!column.is_categorical) {
      const DoubleDouble sum = values[at++], squares = values[at++];
      set_moments(column, sum, squares, count, count);
      // Among whole numbers, only 0 and 1 are their own squares.
      column.is_binary = !column.withheld && (squares - sum).hi == 0 && sum.hi == std::round(sum.hi);
    }
    group.columns.push_back(std::move(column));
  }
  return group;
}

/// Takes the group's weighted values, which are in the same order.
void weigh(Cohort::Group& group, const WideVector& values, std::size_t at) {
  group.weight = values.hi[at++];
  for (Cohort::Column& column : group.columns) {
    const DoubleDouble weight = values[at++], squared_weights = values[at++];
    column.weight = column.withheld ? no_value : weight.hi;
    for (Cohort::Level& level : column.levels) {
      level.weight = column.withheld ? no_value : values.hi[at];
      ++at;
    }
    if (!column.is_categorical) set_moments(column, values[at], values[at + 1], weight, squared_weights);
    at += column.is_categorical ? 0 : 2;
  }
  group.effective_rows = group.weight * group.weight / values.hi[at];
}

/// A column is binary only if it is so in every group, and has both values.
void settle_binary_columns(Cohort& cohort) {
  for (std::size_t v = 0; v < cohort.all.columns.size(); ++v) {
    bool& is_binary = cohort.all.columns[v].is_binary;
    is_binary = is_binary && cohort.all.columns[v].deviation > 0 &&
                std::ranges::all_of(cohort.groups,
                                    [&](const Cohort::Group& group) { return group.columns[v].is_binary; });
    for (Cohort::Group& group : cohort.groups) group.columns[v].is_binary = is_binary;
  }
}

/// A column's counts, which add up to its group's rows.
std::vector<double*> counts_of(Cohort::Column& column) {
  std::vector<double*> counts{&column.missing};
  for (Cohort::Level& level : column.levels) counts.push_back(&level.rows);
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
    for (Cohort::Level& level : column.levels)
      level.weight = std::isnan(level.rows) ? no_value : level.weight;
    if (std::isnan(column.count)) column.weight = no_value;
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
    // A difference would tell what the withheld counts are.
    const auto is_withheld = [](const Cohort::Level& level) { return std::isnan(level.rows); };
    for (std::vector<double>* differences : {&cohort.differences, &cohort.unweighted_differences}) {
      if (!differences->empty() && std::ranges::any_of(cohort.all.columns[v].levels, is_withheld))
        (*differences)[v] = no_value;
    }
  }
}

}  // namespace

Cohort describe(Federation& federation, const DescribeRequest& given, const Warn& warn) {
  const DescribeRequest request = with_defaults(given);
  const std::string pass_name(request.complete ? CompleteSummaryPass::name : SummaryPass::name);
  JobDescription job{"describe",
                     {.formula = formula_of(request), .case_sensitive = request.case_sensitive},
                     false,
                     {pass_name}};
  if (request.has_quartiles)
    job.passes.emplace_back(request.complete ? CompleteQuantilePass::name : QuantilePass::name);
  needs_of(job.spec);
  order_levels(job.spec, request.level_orders, request.factor_levels);
  federation.assign_shards(request.shards);
  std::vector<std::string> weights;
  for (Member* member : federation.members()) {
    const RowSpec own = member->request.row_spec(request.row_spec);
    member->task = {
        .row_spec = {.weight_column = request.row_spec.weight_column.empty() ? "" : own.weight_column,
                     .where = member->request.where.value_or("")},
        .sum_weight = SumWeight{1, 1}};
    std::ranges::copy(member->task.row_spec.weighting(), std::back_inserter(weights));
  }
  if (!weights.empty() && weights.size() != federation.members().size())
    refuse("describe needs weights at every site, or at none");
  std::optional<Basis> basis;
  resolve_column_types([&](const std::vector<std::string>& ambiguous) {
    const std::vector<SiteSurvey> surveys = federation.survey(job, ambiguous);
    BasisSpec spec = job.spec;
    std::string column = ambiguous_column(ambiguous, [&] { agree_on_columns(spec, surveys, weights); });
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
  const std::size_t each_weighted = weights.empty() ? 0 : each + 1;
  const WideVector values =
      federation.sum({false, static_cast<std::uint32_t>((each + each_weighted) * groups.size())}).values;
  pass_on_notes(federation, warn);
  if (!federation.is_pooled()) warn_of(warn, Warning::levels, unshared_levels({}, federation.members()));

  Cohort cohort{.by = request.by, .is_weighted = !weights.empty(), .has_quartiles = request.has_quartiles};
  // A site's count below a cut is off by less than a run. The sites' errors are independent, so their sum
  // grows as the root of their number.
  if (request.has_quartiles && least > 1)
    cohort.quartile_error = least / 1.5 * std::sqrt(federation.members().size());
  WideVector total(each + each_weighted);
  std::vector<std::string> keys;
  std::vector<std::size_t> weighted_places;
  for (std::size_t g = 0; g < groups.size(); ++g) {
    const std::size_t weighted = groups.size() * each + g * each_weighted;
    add_scaled(total, 0, 1, values.view(g * each), each);
    add_scaled(total, each, 1, values.view(weighted), each_weighted);
    // A plan may declare a level that no row has.
    if (request.by.empty() || values.hi[g * each] == 0) continue;
    cohort.groups.push_back(group_of(*basis, levels, values, g * each));
    cohort.groups.back().name = groups[g].second;
    keys.push_back(groups[g].first);
    weighted_places.push_back(weighted);
  }
  cohort.all = group_of(*basis, levels, total, 0);
  settle_binary_columns(cohort);
  if (cohort.is_weighted) {
    cohort.unweighted_differences = standardised_differences(cohort.groups);
    weigh(cohort.all, total, each);
    for (std::size_t g = 0; g < keys.size(); ++g) weigh(cohort.groups[g], values, weighted_places[g]);
  }
  cohort.differences = standardised_differences(cohort.groups);
  if (request.has_quartiles && !federation.options().node.preview) {
    find_quartiles(cohort, keys, [&](const QuantilePass& cuts, std::size_t count) {
      return federation
          .run_and_sum(*basis, {job.passes.back(), to_bytes(cuts)},
                       {false, static_cast<std::uint32_t>(count)})
          .values.hi;
    });
  }
  if (constexpr double noticeable = 0.02; cohort.largest_quartile_error() >= noticeable)
    warn({Warning::estimates,
          fmt::format("a quartile may be off by about {:.0f} percentiles in the smallest group, since the "
                      "disclosure rules join each site's values into runs first; the means are exact",
                      100 * cohort.largest_quartile_error())});
  withhold_small(cohort, least);
  return cohort;
}

}  // namespace fedric
