#include "node/disclosure/counts.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "node/disclosure/refusal.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A column counts as an identifier from this many levels, if there are nearly as many levels as rows.
constexpr std::size_t identifier_levels = 6;
constexpr double identifier_fraction = 0.8;

/// Of one column: Σw, Σwx and Σwx².
struct Moments {
  DoubleDouble weight, sum, squares;

  /// Σw(x − a)(x − b), which vanishes if the column has no other values.
  DoubleDouble off(DoubleDouble a, DoubleDouble b) const { return squares - sum * (a + b) + weight * a * b; }
  /// The weight of the rarer of two such values.
  double rarer(DoubleDouble a, DoubleDouble b) const {
    const DoubleDouble at_b = (sum - weight * a) / (b - a);
    return std::min(at_b.hi, (weight - at_b).hi);
  }
};

/// Whether what is left of a column has two values, one of them in fewer than `least` rows of weight `unit`.
bool leaves_few(const Moments& left, const Moments& gone, double unit, double least) {
  const auto few = [&](double weight) { return weight > 1e-9 * unit && weight < (least - 1e-9) * unit; };
  for (const auto& [a, b] : {std::pair(0.0, 1.0), {1.0, 2.0}, {-1.0, 1.0}}) {
    if (std::abs(left.off(a, b).hi) <= 1e-13 * left.weight.hi) return few(left.rarer(a, b));
  }
  // Zero but for one row, whatever its value.
  if (least > 1 && left.squares.hi > 1e-20 * std::abs(gone.squares.hi) &&
      std::abs((left.sum * left.sum / left.squares).hi / unit - 1) < 1e-9)
    return true;
  // Any other two values are the roots of x² − px + q, if both parts have them. Other columns give roots too,
  // but not a whole number of rows.
  const DoubleDouble determinant = gone.sum * left.weight - left.sum * gone.weight;
  const DoubleDouble p = (gone.squares * left.weight - left.squares * gone.weight) / determinant;
  const DoubleDouble q = (p * left.sum - left.squares) / left.weight, root = sqrt(p * p - q * 4);
  const double weight = left.rarer((p - root) / 2, (p + root) / 2);
  return few(weight) && weight > unit / 2 && std::abs(weight / unit - std::round(weight / unit)) < 1e-9;
}

void check_remaining_columns(const Rules& rules, const Layout& layout, const Remainder& before,
                             const Sums& gone, const SumWeight& sum_weight) {
  std::unordered_map<std::string_view, std::size_t> places;
  for (const std::string& key : gone.segment.keys()) places.emplace(key, places.size());
  const Segment& segment = gone.segment.segment();
  const std::size_t ones = places.at(unit_key);
  const DoubleDouble weight = segment(ones, ones) * sum_weight.duration;
  const double unit = -weight.hi / static_cast<double>(gone.rows);
  for (std::size_t k = 1; k < before.keys.size(); ++k) {
    const auto place = places.find(before.keys[k]);
    Moments change{weight};
    if (place != places.end()) {
      change.sum = segment(place->second, ones) * sum_weight.duration;
      change.squares = segment(place->second, place->second) * sum_weight.duration;
    }
    const Moments left{before.sums[0] + weight, before.sums[k] + change.sum,
                       before.squares[k] + change.squares};
    if (!leaves_few(left, change, unit, rules.min_rows_per_level)) continue;
    refuse_by("min_rows_per_level", "'{}' has one value in all but fewer than {} rows",
              layout.describe_column(k), rules.min_rows_per_level);
  }
}

}  // namespace

void check_levels(const Rules& rules, const LevelTable& levels) {
  for (const auto& [column, of_column] : levels) {
    if (static_cast<double>(of_column.size()) > rules.max_levels)
      refuse_by("max_levels", "'{}' has more than {} levels", column, rules.max_levels);
    for (const auto& [key, level] : of_column) {
      if (static_cast<double>(level.rows) >= rules.min_rows_per_level) continue;
      refuse_by("min_rows_per_level", "a level of '{}' has fewer than {} rows", column,
                rules.min_rows_per_level);
    }
  }
}

void check_counts(const Rules& rules, const Basis& basis, const LevelTable& levels, std::int64_t rows) {
  check_levels(rules, levels);
  const std::size_t terms = std::max(Layout(basis, levels).terms().size(), basis.spec().parameters.size());
  if (static_cast<double>(rows) < rules.min_rows_per_term * static_cast<double>(terms))
    refuse_by("min_rows_per_term", "it has fewer than {} rows for each of its {}", rules.min_rows_per_term,
              counted(terms, "term"));
}

void check_model_shard(const Rules& rules, const Model& model) {
  for (const Site& site : model.ledger.sites) {
    if (site.rules && stricter(*site.rules, rules) == *site.rules) continue;
    refuse_by(
        "max_leverage",
        "a model's rows cannot be checked now; train it with --private, under rules at least as strict");
  }
  if (!model.ledger.sites.empty()) check_counts(rules, model.basis, model.levels, model.ledger.rows());
}

void check_remainder(const Rules& rules, const Basis& basis, const Remainder& before, const Sums& gone,
                     const SumWeight& sum_weight) {
  // The ledger knows a whole site by its fingerprint, and refuses more rows than it has.
  if (gone.rows >= before.site_rows) return;
  const Layout layout(basis, before.levels);
  const std::size_t size = layout.keys().size();
  if (before.keys != layout.keys() || before.sums.size() != size || before.squares.size() != size)
    fail("rank 0 sent a model that does not fit its formula");
  LevelTable levels = before.levels;
  merge_levels(levels, gone.levels, sum_weight.count);
  for (auto& [column, of_column] : levels)
    std::erase_if(of_column, [](const auto& entry) { return entry.second.rows <= 0; });
  try {
    // The ledger does not say which levels the site has, so all of the model's count.
    Rules for_all_levels = rules;
    for_all_levels.max_levels = HUGE_VAL;
    check_counts(for_all_levels, basis, levels, before.site_rows - gone.rows);
    if (before.weight > 0) check_remaining_columns(rules, layout, before, gone, sum_weight);
  } catch (const Refusal& refusal) {
    refuse_openly("without these rows, what remains is {}", refusal.what());
  }
}

void check_identifiers(const Sums& sums, const std::vector<std::string>& allowed) {
  for (const auto& [column, levels] : sums.levels) {
    const auto is_text = [](const auto& level) { return !level_value(level.first); };
    const auto is_it = [&, &name = column](const std::string& other) { return fold(other) == fold(name); };
    const bool nearly_unique =
        levels.size() >= identifier_levels &&
        static_cast<double>(levels.size()) > identifier_fraction * static_cast<double>(sums.rows);
    if (!nearly_unique || std::ranges::none_of(levels, is_text) || std::ranges::any_of(allowed, is_it))
      continue;
    refuse_openly(
        "the text column '{0}' has nearly as many levels as rows, so it looks like an identifier, and its "
        "values are not sent. Take it out of the formula (with '.', write - `{0}`), or pass --many-levels "
        "'{0}' if it is not one",
        column);
  }
}

}  // namespace fedric
