#include "jobs/checks/warnings.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "support/spelling.h"
#include "support/text.h"

namespace fedric {
namespace {

using Levels = std::map<std::string, Level>;

/// Past this many, levels are compared only by their skeletons, and not each with each.
constexpr std::size_t most_compared = 200;
/// A site with more is likely to have levels of its own, such as its patients.
constexpr std::size_t most_in_a_coding = 12;

std::vector<std::pair<std::string, std::string>> likely_typos(const Levels& levels) {
  std::vector<std::pair<std::string, std::string>> pairs;
  std::map<std::string, std::string> by_skeleton;
  std::map<double, std::string> numbers;
  for (const auto& [key, level] : levels) {
    if (const std::optional<double> value = level_value(key)) {
      numbers.emplace(*value, key);
      continue;
    }
    const auto [first, is_new] = by_skeleton.try_emplace(skeleton(key), key);
    if (!is_new) pairs.emplace_back(first->second, key);
  }
  // As 0.3 is written 0.30000000000000004 after arithmetic, and 0.30000001192092896 from single precision.
  for (auto low = numbers.begin(), high = low; low != numbers.end() && ++high != numbers.end(); ++low) {
    const auto lengths = std::ssize(levels.at(low->second).label) - std::ssize(levels.at(high->second).label);
    if (high->first - low->first < 1e-7 * std::abs(low->first) && std::abs(lengths) > 4)
      pairs.emplace_back(low->second, high->second);
  }
  if (levels.size() > most_compared) return pairs;
  for (const auto& [shape, common] : by_skeleton) {
    for (const auto& [other_shape, rare] : by_skeleton) {
      if (10 * levels.at(rare).rows <= levels.at(common).rows && is_typing_slip(shape, other_shape))
        pairs.emplace_back(common, rare);
    }
  }
  return pairs;
}

std::string labels_of(const Levels& levels) {
  std::vector<std::string> labels;
  for (const auto& [key, level] : levels) labels.push_back(level.label);
  return first_few(labels, 6);
}

/// One spelling for a unit that has several in common use, as degC and degree_Celsius, or m/s and m s-1.
std::string usual_spelling(std::string unit) {
  std::erase_if(unit, [](char c) { return std::string_view(" _.*^").find(c) != std::string_view::npos; });
  const std::vector<std::pair<std::string_view, std::string_view>> spellings{
      {"degrees", "deg"}, {"degree", "deg"}, {"°", "deg"},    {"Celsius", "C"}, {"celsius", "C"},
      {"degC", "C"},      {"Kelvin", "K"},   {"kelvin", "K"}, {"percent", "%"}, {"/s", "s-1"},
      {"/m2", "m-2"},     {"/m3", "m-3"},    {"/kg", "kg-1"}, {"/L", "L-1"},    {"/l", "L-1"}};
  for (const auto& [other, usual] : spellings) {
    if (const std::size_t at = unit.find(other); at != unit.npos) unit.replace(at, other.size(), usual);
  }
  return unit;
}

}  // namespace

std::vector<std::string> misspelt_levels(const LevelTable& known, const LevelTable& added) {
  LevelTable all = known;
  merge_levels(all, added, 1);
  std::vector<std::string> warnings;
  for (const auto& [column, levels] : all) {
    const auto before = known.find(column);
    if (before != known.end() && before->second.size() == levels.size()) continue;
    std::vector<std::string> pairs;
    for (const auto& [one, other] : likely_typos(levels)) {
      if (before != known.end() && before->second.contains(one) && before->second.contains(other)) continue;
      pairs.push_back(fmt::format("'{}' and '{}'", levels.at(one).label, levels.at(other).label));
    }
    if (pairs.empty()) continue;
    warnings.push_back(
        fmt::format("levels of '{}' differ only by what may be a slip, and count as different: {}", column,
                    first_few(pairs, 3)));
  }
  return warnings;
}

std::vector<std::string> unshared_levels(const LevelTable& known, const std::vector<Member*>& members,
                                         std::string_view class_column) {
  // Each level's `rows` counts the sites that have it, with the model as one.
  LevelTable holders;
  const auto count = [&](const LevelTable& table) {
    for (const auto& [column, levels] : table) {
      for (const auto& [key, level] : levels)
        ++holders[column].try_emplace(key, Level{level.label}).first->second.rows;
    }
  };
  count(known);
  for (const Member* member : members) count(member->report.levels);

  std::vector<std::string> warnings;
  for (const auto& [column, all] : holders) {
    // Numbered classes that are shared out among the sites are a usual experiment.
    if (column == class_column &&
        std::ranges::all_of(all, [](const auto& level) { return level_value(level.first).has_value(); }))
      continue;
    std::vector<const Member*> apart;
    for (const Member* member : members) {
      const auto own = member->report.levels.find(column);
      // A site with one level is most likely what that level stands for.
      if (own == member->report.levels.end() || own->second.size() < 2 ||
          own->second.size() > most_in_a_coding || own->second.size() == all.size())
        continue;
      if (std::ranges::all_of(own->second, [&, &everyone = all](const auto& level) {
            return everyone.at(level.first).rows == 1;
          }))
        apart.push_back(member);
    }
    if (apart.empty()) continue;
    const Levels& own = apart.back()->report.levels.at(column);
    Levels others = all;
    std::erase_if(others, [&](const auto& level) { return own.contains(level.first); });
    warnings.push_back(
        fmt::format("the sites share no level of '{}': site {} has {}, and the others have {}. If these mean "
                    "the same, recode them",
                    column, apart.back()->shard.name, labels_of(own), labels_of(others)));
  }
  return warnings;
}

std::vector<std::string> unequal_units(const Basis& basis, const std::vector<Member*>& members) {
  std::vector<std::string> warnings;
  for (const Variable& variable : basis.variables()) {
    // The first site that has each unit.
    std::map<std::string, std::pair<std::string, std::string>> sites;
    for (const Member* member : members) {
      if (variable.role != Role::number || member->survey.units.empty()) continue;
      const auto unit = member->survey.units.find(fold(variable.name));
      if (unit != member->survey.units.end())
        sites.try_emplace(usual_spelling(unit->second), unit->second, member->shard.name);
    }
    if (sites.size() < 2) continue;
    const auto &one = sites.begin()->second, &other = sites.rbegin()->second;
    warnings.push_back(
        fmt::format("the column '{}' is in '{}' at site {}, but in '{}' at site {}; nothing was converted",
                    variable.name, one.first, one.second, other.first, other.second));
  }
  return warnings;
}

std::vector<std::string> exposed_rows(const Basis& basis, const Sums& change,
                                      const std::vector<Member*>& members) {
  std::vector<std::string> causes;
  std::int64_t rows = 0;
  for (const Member* member : members) {
    rows += member->report.rows;
    // The sum and the outer products of two rows give both.
    if (member->report.rows > 2 || member->report.rows == 0) continue;
    causes.push_back(fmt::format("the shard {} has only {}", member->shard.name,
                                 counted(static_cast<std::size_t>(member->report.rows), "row")));
  }
  for (const auto& [column, levels] : change.levels) {
    for (const auto& [key, level] : levels) {
      if (std::abs(level.rows) == 1 && rows > 2)
        causes.push_back(fmt::format("only one row has the level {}[{}]", column, level.label));
    }
  }
  const Layout layout(basis, change.levels);
  const ColumnTotals rough = change.segment.totals();
  for (std::size_t k = 1; k < rough.sums.size() && causes.empty(); ++k) {
    // At unit weights, (Σx)² = Σx² where a single x is nonzero. Most columns need no more digits than these.
    if (!(std::abs(rough.sums[k] * rough.sums[k] / std::abs(rough.squares[k]) - 1) < 1e-9)) continue;
    const Segment& segment = change.segment.segment();
    const DoubleDouble squares = segment(k, k).hi < 0 ? -segment(k, k) : segment(k, k);
    if (squares.hi > 0 && std::abs((segment(k, 0) * segment(k, 0) - squares).hi) < 1e-24 * squares.hi)
      causes.push_back(layout.describe_column(k) + " seems to be nonzero in one row only");
  }
  for (std::string& cause : causes)
    cause += ", so the result exposes a row exactly; --private would refuse it";
  return causes;
}

}  // namespace fedric
