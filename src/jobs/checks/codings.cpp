#include "jobs/checks/codings.h"

#include <map>

#include "basis/r_differences.h"
#include "model/statistics/input_sums.h"
#include "model/statistics/scales.h"
#include "node/passes/scale_pass.h"
#include "support/text.h"

namespace fedric {
namespace {

/// For each column of this kind at some site, by its folded name, the first such site.
std::map<std::string, std::string> columns_of_kind(const std::vector<Member*>& members, ColumnKind kind) {
  std::map<std::string, std::string> sites;
  for (const Member* member : members) {
    for (std::size_t k = 0; k < member->survey.columns.size(); ++k) {
      if (member->survey.kinds[k] == kind)
        sites.try_emplace(fold(member->survey.columns[k]), member->shard.name);
    }
  }
  return sites;
}

}  // namespace

GramPass gram_pass_for(const Model& model, Operation operation, const std::vector<Member*>& members) {
  GramPass pass;
  if (operation != Operation::add) return pass;
  const std::map<std::string, std::string> booleans = columns_of_kind(members, ColumnKind::boolean);
  // A few rows may be 0 or 1 by chance.
  constexpr std::int64_t enough_rows = 5;
  ColumnScales scales;
  if (model.ledger.rows() > 0 && !has_operator_rows(model)) scales = {model.basis, model.named_state()};
  for (const Variable& variable : model.basis.variables()) {
    if (variable.role != Role::number) continue;
    const auto boolean = booleans.find(fold(variable.name));
    const ColumnScale* const in_model = scales.find(variable.name);
    if (boolean == booleans.end()) {
      // A pixel that is seldom lit may also have been 0 or 1 by chance.
      if (in_model != nullptr && in_model->is_indicator() && model.ledger.rows() >= enough_rows &&
          (scales.size() < ScalePass::many_columns || in_model->density() >= 0.1))
        pass.indicators.push_back(variable.name);
    } else if (in_model != nullptr && !in_model->is_constant() && !in_model->is_indicator()) {
      refuse_about({.column = variable.name, .site = boolean->second},
                   "site {1}: the sites code the column '{0}' differently: this one writes it as a boolean, "
                   "which is read as 0 or 1, but the model's rows have other numbers. Recode it so that the "
                   "sites agree",
                   variable.name, boolean->second);
    } else {
      pass.booleans[variable.name] = boolean->second;
    }
  }
  return pass;
}

std::vector<std::string> formula_notes(const Basis& basis, const std::vector<Member*>& members) {
  std::vector<std::string> notes = differences_from_r(basis);
  // As 0 or 1, a boolean gives R's model wherever R would drop its first level.
  if ((basis.has_intercept() || basis.follow_up()) &&
      basis.spec().formula.find_first_of(":/%") == std::string::npos)
    return notes;
  const std::map<std::string, std::string> booleans = columns_of_kind(members, ColumnKind::boolean);
  for (const Variable& variable : std::span(basis.variables()).first(basis.inputs())) {
    if (variable.role != Role::number || !booleans.contains(fold(variable.name))) continue;
    notes.push_back(
        fmt::format("the boolean '{0}' is the number 0 or 1; in an interaction or with no intercept, R's "
                    "model is that of C(`{0}`)",
                    variable.name));
  }
  return notes;
}

}  // namespace fedric
