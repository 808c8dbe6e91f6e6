#include "node/disclosure/row_rules.h"

#include <algorithm>
#include <set>

#include "node/disclosure/counts.h"
#include "node/disclosure/refusal.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

/// True if one row has nearly all of the weight, or has a weight so unlike the others' that the sums with and
/// without the weights differ by that row.
bool exposes(const Rules& rules, const ColumnSums::Weights& weights) {
  if (weights.rows == 0) return false;
  if (weights.rows < rules.min_rows_per_level || weights.largest > rules.max_leverage * weights.sum.hi)
    return true;
  const DoubleDouble mean = weights.sum / weights.rows;
  const double reach = std::max((weights.largest - mean).hi, (mean - weights.least).hi);
  // Among very few rows, one weight or another always stands out.
  return weights.least < weights.largest && weights.rows >= SiteData::least_guarded_group &&
         1 / weights.rows + reach * reach / (weights.squares - mean * weights.sum).hi > rules.max_leverage;
}

/// The columns in which, at the rows' weights, some row's leverage within its group is too high.
std::set<std::size_t> outweighed_columns(const Rules& rules, SiteRows& site, const ColumnSums& sums,
                                         bool complete) {
  std::set<std::size_t> found;
  if (!site.row_spec().is_weighted()) return found;
  const Basis& basis = site.basis();
  const std::size_t by = basis.classes().value();
  const auto check = [&](const RowReader& reader, const Rows& rows) {
    for (std::size_t r = 0; r < rows.count; ++r) {
      const auto group =
          sums.groups.find(reader.levels(by)[static_cast<std::size_t>(rows.variables[by][r])].key);
      if (group == sums.groups.end()) refuse_changed_shard();
      for (std::size_t v = 0; v < basis.inputs(); ++v) {
        const ColumnSums::Cell& cell = group->second.cells[v];
        if (!(cell.lowest < cell.highest)) continue;
        const DoubleDouble mean = cell.weighted_sum / cell.weights.sum;
        const double distance = (rows.variables[v][r] - mean).hi;
        if (rows.weights[r] * (1 / cell.weights.sum.hi +
                               distance * distance / (cell.weighted_squares - mean * cell.weighted_sum).hi) >
            rules.max_leverage)
          found.insert(v);
      }
    }
  };
  site.for_each_batch(basis, check, complete ? RowReader::Purpose::learn : RowReader::Purpose::describe);
  return found;
}

bool exposes(const Rules& rules, const ColumnSums::Cell& cell) {
  if (exposes(rules, cell.weights) || std::ranges::any_of(cell.level_weights, [&](const auto& level) {
        return exposes(rules, level.second);
      }))
    return true;
  const auto rows = static_cast<double>(cell.present);
  if (cell.present == 0) return false;
  if (!cell.levels.empty()) return rows < rules.min_rows_per_level;
  if (rows < std::max(rules.min_rows_per_level, rules.min_rows_per_term)) return true;
  if (cell.lowest == cell.highest) return 1 / rows > rules.max_leverage;
  std::int64_t counted = 0, commonest = 0;
  for (const auto& [value, times] : cell.values) {
    counted += times;
    commonest = std::max(commonest, times);
  }
  if (counted == cell.present && static_cast<double>(counted - commonest) < rules.min_rows_per_level)
    return true;
  const DoubleDouble mean = cell.sum / rows;
  const double reach = std::max((cell.highest - mean).hi, (mean - cell.lowest).hi);
  return !(1 / rows + reach * reach / (cell.squares - mean * cell.sum).hi <=
           rules.max_leverage * (1 + 1e-12));
}

/// Throws Refusal if the levels of one column may not be named.
void check_column(const std::optional<Rules>& rules, const Sums& whole, const std::string& column,
                  const std::vector<std::string>& allowed) {
  const auto levels = whole.levels.find(column);
  if (levels == whole.levels.end()) return;
  if (levels->second.size() > limits::levels) refuse_openly("it has more than {} levels", limits::levels);
  const Sums one{.levels = {*levels}, .rows = whole.rows};
  if (rules) check_levels(*rules, one.levels);
  check_identifiers(one, allowed);
}

}  // namespace

ColumnSums cleared_columns(const std::optional<Rules>& rules, SiteRows& site, bool complete,
                           const std::vector<std::string>& allowed) {
  const Basis& basis = site.basis();
  const std::size_t few = rules ? static_cast<std::size_t>(rules->min_rows_per_level) + 1 : 0;
  ColumnSums sums = sum_columns(site, complete, few);
  if (sums.whole.rows == 0) refuse("{} has no usable rows", site.source().label());
  // The sums of the rows that are left out are the difference from a job without the condition.
  const ColumnSums rest =
      rules && site.selects_rows() ? sum_columns(*site.left_out(basis), complete, few) : ColumnSums();
  const std::string& by = basis.variables()[basis.classes().value()].name;
  check_column(rules, sums.whole, by, allowed);
  for (const auto& [key, group] : rest.groups) {
    if (static_cast<double>(group.rows) >= rules->min_rows_per_level) continue;
    refuse_by(
        "min_rows_per_level",
        "--where leaves out fewer than {} rows{}. A job without it would give their sums as a difference",
        rules->min_rows_per_level, group.rows < rest.whole.rows ? " of some group" : "");
  }

  for (const ColumnSums* part : {&std::as_const(sums), &rest}) {
    for (const auto& [key, group] : part->groups) {
      if (rules && exposes(*rules, group.weights))
        refuse_by("max_leverage",
                  "in some group one row's weight stands out from all the others, which would expose it");
    }
  }
  const std::set<std::size_t> outweighed =
      rules ? outweighed_columns(*rules, site, sums, complete) : std::set<std::size_t>();

  for (std::size_t v = 0; v < basis.inputs(); ++v) {
    const Variable& variable = basis.variables()[v];
    std::string cause;
    try {
      if (variable.role == Role::level) check_column(rules, sums.whole, variable.name, allowed);
    } catch (const Refusal& refusal) {
      cause = refusal.what();
      sums.whole.levels.erase(variable.name);
    }
    // A group that was let through would give the other as the difference from a job without groups.
    const auto is_exposed = [&](const auto& entry) {
      const auto& [key, group] = entry;
      return exposes(*rules, group.cells[v]) ||
             (rest.groups.contains(key) && exposes(*rules, rest.groups.at(key).cells[v]));
    };
    if (cause.empty() && !outweighed.contains(v) && !(rules && std::ranges::any_of(sums.groups, is_exposed)))
      continue;
    for (auto& [key, group] : sums.groups)
      group.cells[v] = {.present = group.cells[v].present, .withheld = true};
    sums.notes.push_back(
        {fmt::format("it withholds '{}': {}", variable.name,
                     cause.empty() ? "in some group, its sums would expose a few rows" : cause),
         Note::of_no_rows});
  }
  return sums;
}

}  // namespace fedric
