#include "jobs/checks/scale_check.h"

#include <algorithm>
#include <cmath>

#include "basis/evaluator.h"
#include "model/statistics/input_sums.h"
#include "model/statistics/scales.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Fewer rows may all be small by chance.
constexpr std::int64_t enough_rows = 3;

double to_two_bits(double value) {
  int exponent = 0;
  const double fraction = std::frexp(value, &exponent);
  return std::ldexp(std::round(4 * fraction) / 4, exponent);
}

/// Keeps the first few of some warnings about columns, and counts the rest by `summary`.
void abridge(std::vector<std::string>& warnings, fmt::format_string<std::size_t> summary) {
  constexpr std::size_t most = 3;
  std::erase(warnings, "");
  if (warnings.size() <= most + 1) return;
  warnings[most] = fmt::format(summary, warnings.size() - most);
  warnings.resize(most + 1);
}

}  // namespace

ScaleCheck::ScaleCheck(const Model& before, const Sums& added, const std::vector<Member*>& members)
    : against_model_(before.ledger.rows() >= enough_rows) {
  // Under an operator, or with a shared error taken out, the state does not hold the columns themselves.
  const auto is_transformed = [](const Member* member) {
    const RowSpec& row_spec = member->task.row_spec;
    return row_spec.linear_operator != identity_operator || !row_spec.uncertainty.shared.empty();
  };
  if ((members.size() < 2 && !against_model_) || has_operator_rows(before) ||
      before.ledger.has_shared_errors() || std::ranges::any_of(members, is_transformed))
    return;
  scales_ = ColumnScales(before.basis, against_model_ ? before.named_state() : added.segment);
  for (std::size_t k = 0; k < scales_.size(); ++k) {
    const double size = scales_[k].root_mean_square();
    if (size > 0) pass_.usual.emplace_back(scales_.name(k), to_two_bits(size));
  }
}

bool ScaleCheck::is_dense(const std::string& column, std::size_t place, const Sites& sites) const {
  double rows = 0, large_rows = 0;
  for (const Compared& site : sites) {
    rows += site.rows;
    if (site.member->report.figures[place] > static_cast<double>(ScalePass::far_smaller))
      large_rows += site.rows;
  }
  return scales_.find(column)->density() >= 0.8 * (against_model_ ? 1 : large_rows / rows);
}

std::string ScaleCheck::other_unit(const std::string& column, std::size_t place, const Sites& sites) const {
  const auto names = [&](ScalePass::Size from, ScalePass::Size to) {
    std::vector<std::string> found;
    if (against_model_ && from <= ScalePass::as_usual && to >= ScalePass::as_usual)
      found.emplace_back("the model's sites");
    for (const Compared& site : sites) {
      const double size = site.member->report.figures[place];
      if (size >= static_cast<double>(from) && size <= static_cast<double>(to))
        found.push_back("site " + site.member->shard.name);
    }
    return found;
  };
  using enum ScalePass::Size;
  // Sites may truly differ by a few times either way, so a middle step counts only if most sites are in it.
  std::vector<std::string> small = names(far_smaller, smaller), large = names(larger, far_larger);
  if (2 * small.size() <= sites.size() || large.empty()) {
    small = names(far_smaller, far_smaller);
    large = names(small.empty() ? far_larger : as_usual, far_larger);
    if (small.empty()) small = names(smaller, as_usual);
  }
  if (small.empty() || large.empty()) return "";
  return fmt::format(
      "the column '{}' is on another scale at {} than at {}, where it is over {} times as "
      "large; check that the sites use the same unit",
      column, first_few(small, 4), first_few(large, 4), ScalePass::far);
}

std::string ScaleCheck::all_zeros(const std::string& column, std::size_t place, const Sites& sites) const {
  std::vector<std::string> names;
  for (const Compared& site : sites) {
    if (std::isnan(site.member->report.figures[place])) names.push_back("site " + site.member->shard.name);
  }
  if (names.empty() || scales_.find(column)->is_indicator()) return "";
  return fmt::format(
      "the column '{0}' is 0 in every row at {1}, but not elsewhere. If 0 marks a missing value, pass --na "
      "'{0}=0'; a site that has no values at all must be left out, or the column",
      column, first_few(names, 4));
}

std::vector<std::string> ScaleCheck::run(Federation& federation, const Basis& basis) const {
  if (pass_.usual.empty()) return {};
  Sites sites;
  for (Member* member : federation.members()) {
    member->task.sum_weight = SumWeight();
    if (member->report.rows >= enough_rows)
      sites.push_back({member, static_cast<double>(member->report.rows)});
  }
  std::vector<std::string> warnings, zeros;
  if (federation.is_pooled() && !federation.is_study()) {
    federation.run(basis, ScalePass{pass_.usual, true});
    for (const Member* member : federation.members()) {
      for (const std::string& note : member->report.notes)
        warnings.push_back("site " + member->shard.name + ": " + note);
    }
    return warnings;
  }
  if (federation.is_study()) {
    federation.run_unheard(basis, PassRequest::of(ScalePass{pass_.usual, true}));
    for (const Compared& site : sites) {
      if (site.member->rank > 0) continue;
      for (const std::string& note : site.member->report.notes)
        warnings.push_back("site " + site.member->shard.name + ": " + note);
    }
    return warnings;
  }
  federation.run(basis, pass_);
  std::erase_if(
      sites, [&](const Compared& site) { return site.member->report.figures.size() != pass_.usual.size(); });

  // One site with rows of its own sort shows that the columns are like pixels, which may be faint anywhere.
  const auto differs = [](const Compared& site) {
    return ScalePass::has_other_rows(site.member->report.figures);
  };
  const auto is_all_far = [&](const Compared& site) {
    const std::vector<double>& sizes = site.member->report.figures;
    return std::ranges::count_if(sizes, [](double size) {
             return std::abs(size) == static_cast<double>(ScalePass::far_larger);
           }) > std::ranges::count(sizes, static_cast<double>(ScalePass::as_usual));
  };
  // In a wide model too, some columns will be faint by chance at a site of few rows.
  const bool are_faint = pass_.usual.size() >= wide_columns || std::ranges::any_of(sites, differs);
  const bool has_far_site =
      std::ranges::any_of(sites, [&](const Compared& site) { return !differs(site) && is_all_far(site); });
  std::size_t place = 0;
  for (const auto& [column, scale] : pass_.usual) {
    const bool counts = !are_faint || is_dense(column, place, sites);
    if (counts || has_far_site) warnings.push_back(other_unit(column, place, sites));
    if (counts) zeros.push_back(all_zeros(column, place, sites));
    ++place;
  }
  abridge(warnings, "the scales of {} more columns differ between the sites too");
  abridge(zeros, "{} more columns are 0 in every row at some site too");
  warnings.insert(warnings.end(), zeros.begin(), zeros.end());
  return warnings;
}

}  // namespace fedric
