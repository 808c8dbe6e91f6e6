#include "jobs/survival.h"

#include "basis/syntax/formula.h"
#include "jobs/checks/warnings.h"
#include "kinds/table.h"
#include "node/passes/life_table_pass.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A site counts the rows of each group as it would those of a stratum. So its formula has strata alone:
/// first the groups, and then the user's own strata.
struct GroupedFormula {
  explicit GroupedFormula(const std::string& written) {
    const Formula formula(written);
    if (!formula.survival) refuse_at(0, "survival needs a response such as Surv(time, event)");
    if (formula.offset || !formula.group.empty())
      refuse_at(formula.right().at, "survival takes neither an offset nor a random intercept");
    std::vector<std::string> parts;
    for (const auto& [term, subtracted] : summands(formula.right())) {
      if (term->kind == Syntax::Kind::number && term->number == 1 && !subtracted) continue;
      const Syntax& group = term->is_call("I") && term->parts.size() == 1 ? term->parts.front() : *term;
      if (subtracted || (term->kind != Syntax::Kind::name && term->kind != Syntax::Kind::call))
        refuse_at(term->at,
                  "survival takes a sum of columns, whose levels make the groups; for a condition or bands, "
                  "write I(age > 60) or cut(age, c(0, 60, Inf))");
      parts.push_back(text_of(group));
    }
    group_variables = parts.size();
    for (const Syntax& stratum : formula.strata) parts.push_back(text_of(stratum.parts.front()));
    text = text_of(formula.left()) + " ~ " + (parts.empty() ? "1" : "strata(" + join(parts) + ')');
    variables = parts.size();
  }

  std::string text;
  std::size_t group_variables = 0, variables = 0;
};

}  // namespace

SurvivalCurves survival_curves(Federation& federation, const SurvivalRequest& request, const Warn& warn) {
  const std::string& written = request.spec.formula;
  const GroupedFormula formula = reading("formula", written, [&] { return GroupedFormula(written); });
  SurvivalCurves found = request.wanted;
  if (!(found.level > 0 && found.level < 1))
    refuse("--level must lie between 0 and 1, such as 0.95, but is {}", found.level);
  const std::string pass_name(found.is_robust ? RobustLifeTablePass::name : LifeTablePass::name);
  JobDescription job{"survival", request.spec, false, {pass_name}};
  job.spec.formula = formula.text;
  const Basis basis(job.spec);
  const FollowUp& follow_up = basis.follow_up().value();
  if (follow_up.strata.size() != formula.variables)
    refuse("the formula names one column twice; leave one out");
  if (found.is_robust && follow_up.has_start)
    refuse("robust errors need each person's whole follow-up in one row, as in Surv(time, event)");

  federation.assign_shards(request.shards);
  for (Member* member : federation.members()) {
    if (member->request.weight.value_or(1) != 1)
      refuse("survival weighs rows and not sites; give --weight-column");
    member->task = {.row_spec = member->request.row_spec(request.row_spec), .sum_weight = SumWeight{1, 1}};
  }
  survey_for(federation, job);
  LifeTablePass pass;
  federation.run(basis, PassRequest{pass_name, to_bytes(pass)});
  LevelTable& levels = pass.levels.emplace();
  for (const Member* member : federation.members()) merge_levels(levels, member->report.levels, 0);
  const Layout layout(basis, levels);
  const WideVector values =
      federation.run_and_sum(basis, {pass_name, to_bytes(pass)}, {false, LifeTablePass::value_count(layout)})
          .values;
  pass_on_notes(federation, warn);
  if (!federation.is_pooled()) warn_of(warn, Warning::levels, unshared_levels({}, federation.members()));
  if (federation.options().node.preview) return found;

  found.formula = written;
  found.is_weighted = std::ranges::any_of(
      federation.members(), [](const Member* member) { return member->task.row_spec.is_weighted(); });
  found.time = basis.responses()[follow_up.has_start ? 1 : 0];
  for (const std::size_t variable : follow_up.strata) found.by.push_back(basis.variables()[variable].name);
  found.times = follow_up.grid.value().points();
  found.has_strata = formula.group_variables < formula.variables;
  found.estimate(LifeTablePass::tables(layout, values, formula.group_variables));
  if (found.curves.empty()) refuse("no row is at risk at any of --times {}", job.spec.times);
  return found;
}

}  // namespace fedric
