#include "jobs/checks/scales.h"

#include <algorithm>
#include <cmath>

#include "basis/evaluator.h"
#include "model/statistics/input_range.h"
#include "model/statistics/scales.h"
#include "support/spelling.h"

namespace fedric {
namespace {

/// Fewer rows may all be small by chance.
constexpr std::int64_t enough_rows = 3;

double to_two_bits(double value) {
  int exponent = 0;
  const double fraction = std::frexp(value, &exponent);
  return std::ldexp(std::round(4 * fraction) / 4, exponent);
}

}  // namespace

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
    // Sites may truly differ by a few times either way, so the middle steps count only if most sites are in
    // one.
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
