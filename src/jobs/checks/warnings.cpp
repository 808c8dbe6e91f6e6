#include "jobs/checks/warnings.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "basis/evaluator.h"
#include "model/statistics/input_range.h"
#include "model/statistics/scales.h"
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
  for (const auto& [key, level] : levels) {
    if (level_value(key)) continue;
    const auto [first, is_new] = by_skeleton.try_emplace(skeleton(key), key);
    if (!is_new) pairs.emplace_back(first->second, key);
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

/// Fewer rows may all be small by chance.
constexpr std::int64_t enough_rows = 3;

double to_two_bits(double value) {
  int exponent = 0;
  const double fraction = std::frexp(value, &exponent);
  return std::ldexp(std::round(4 * fraction) / 4, exponent);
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

std::vector<std::string> unshared_levels(const LevelTable& known, const std::vector<Member*>& members) {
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
  const Segment& segment = change.segment.segment();
  for (std::size_t k = 1; k < segment.size() && causes.empty(); ++k) {
    // At unit weights, (Σx)² = Σx² where a single x is nonzero.
    const DoubleDouble squares = segment(k, k).hi < 0 ? -segment(k, k) : segment(k, k);
    if (squares.hi > 0 && std::abs((segment(k, 0) * segment(k, 0) - squares).hi) < 1e-24 * squares.hi)
      causes.push_back(layout.describe_column(k) + " seems to be nonzero in one row only");
  }
  for (std::string& cause : causes)
    cause += ", so the result exposes a row exactly; --private would refuse it";
  return causes;
}

ScaleCheck::ScaleCheck(const Model& before, const Sums& added, const std::vector<Member*>& members)
    : against_model_(before.ledger.rows() >= enough_rows) {
  // Under an operator, the state does not hold the columns themselves.
  const auto has_operator = [](const Member* member) {
    return member->task.row_spec.linear_operator != identity_operator;
  };
  if ((members.size() < 2 && !against_model_) || has_operator_rows(before) ||
      std::ranges::any_of(members, has_operator))
    return;
  const auto scales = against_model_
                          ? column_scales(before.basis, before.layout().keys(), before.state)
                          : column_scales(before.basis, added.segment.keys(), added.segment.segment());
  for (const auto& [column, scale] : scales) {
    if (scale > 0) pass_.usual[column] = to_two_bits(scale);
  }
}

std::vector<std::string> ScaleCheck::run(Federation& federation, const Basis& basis) const {
  if (pass_.usual.empty()) return {};
  std::vector<const Member*> compared;
  for (Member* member : federation.members()) {
    member->task.sum_weight = SumWeight();
    if (member->report.rows >= enough_rows) compared.push_back(member);
  }
  std::vector<std::string> warnings;
  if (federation.is_study()) {
    federation.run_unheard(basis, PassRequest::of(ScalePass{pass_.usual, true}));
    for (const Member* member : compared) {
      if (member->rank > 0) continue;
      for (const std::string& note : member->report.notes)
        warnings.push_back("site " + member->shard.name + ": " + note);
    }
    return warnings;
  }
  federation.run(basis, pass_);

  std::size_t place = 0;
  for (const auto& [column, scale] : pass_.usual) {
    const auto sites = [&](ScalePass::Size from, ScalePass::Size to) {
      std::vector<std::string> names;
      if (against_model_ && from <= ScalePass::as_usual && to >= ScalePass::as_usual)
        names.emplace_back("the model's sites");
      for (const Member* member : compared) {
        const std::vector<double>& sizes = member->report.figures;
        if (place < sizes.size() && sizes[place] >= static_cast<double>(from) &&
            sizes[place] <= static_cast<double>(to))
          names.push_back("site " + member->shard.name);
      }
      return names;
    };
    using enum ScalePass::Size;
    // Sites may truly differ by a few times either way, so a middle step counts only if most sites are in it.
    std::vector<std::string> small = sites(far_smaller, smaller), large = sites(larger, far_larger);
    if (2 * small.size() <= compared.size() || large.empty()) {
      small = sites(far_smaller, far_smaller);
      large = sites(small.empty() ? far_larger : as_usual, far_larger);
      if (small.empty()) small = sites(smaller, as_usual);
    }
    ++place;
    if (small.empty() || large.empty()) continue;
    warnings.push_back(
        fmt::format("the column '{}' is on another scale at {} than at {}, where it is over {} times as "
                    "large; check that the sites use the same unit",
                    column, first_few(small, 4), first_few(large, 4), ScalePass::far));
  }
  constexpr std::size_t most = 3;
  if (warnings.size() > most + 1) {
    warnings[most] =
        fmt::format("the scales of {} more columns differ between the sites too", warnings.size() - most);
    warnings.resize(most + 1);
  }
  return warnings;
}

}  // namespace fedric
