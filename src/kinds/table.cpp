#include "kinds/table.h"

#include <algorithm>

#include "kinds/uncertain/stated.h"
#include "support/text.h"

namespace fedric {

// Each is defined in the folder of its name, but the second in uncertain/ and the third in glm/.
const Kind& nonlinear_kind(bool is_simulated, bool states_uncertainties);
const Kind& uncertain_inputs_kind();
const Kind& generalised_mixed_kind();
const Kind& mixed_kind();
const Kind& glm_kind();
const Kind& multinomial_kind();
const Kind& cox_kind();
const Kind& classifier_kind();

std::vector<const Kind*>& kinds() {
  static std::vector all{&nonlinear_kind(false, false),
                         &nonlinear_kind(false, true),
                         &nonlinear_kind(true, false),
                         &nonlinear_kind(true, true),
                         &uncertain_inputs_kind(),
                         &stated_kind(),
                         &generalised_mixed_kind(),
                         &mixed_kind(),
                         &glm_kind(),
                         &multinomial_kind(),
                         &cox_kind(),
                         &classifier_kind(),
                         &linear_kind()};
  return all;
}

const Kind& kind_of(const BasisSpec& spec) {
  const FormulaShape shape = formula_shape(spec.formula);
  for (const Kind* kind : kinds()) {
    if (!kind->claims(spec, shape)) continue;
    if (shape.is_survival && !kind->declared.is_of_survival)
      refuse("Surv() makes a Cox model, and cannot be the response of {}{}", kind->declared.noun,
             shape.group.empty() ? "" : "; strata() and --cluster allow for groups");
    kind->check(spec, shape);
    return *kind;
  }
  refuse("this fedric knows no family '{}'; upgrade it", printable(spec.family));
}

std::vector<std::string> family_names() {
  std::vector<std::string> names;
  for (const Kind* kind : kinds()) std::ranges::copy(kind->declared.families, std::back_inserter(names));
  return names;
}

void complete_family(BasisSpec& spec) {
  const std::vector<std::string> names = family_names();
  const std::string typed = std::exchange(spec.family, fold(spec.family));
  // A formula may imply its family.
  for (const Kind* kind : kinds()) {
    if (spec.family.empty() && !spec.formula.empty() && !kind->declared.families.empty() &&
        kind->claims(spec, formula_shape(spec.formula)))
      spec.family = kind->declared.families.front();
  }
  if (spec.family.empty()) spec.family = names.front();
  for (const Kind* kind : kinds()) {
    if (std::ranges::count(kind->declared.families, spec.family) > 0) return kind->complete(spec);
  }
  refuse("--family must be one of {}, but is '{}'{}", join(names), printable(typed),
         suggestion(typed, names));
}

void demand_option(const Kind& kind, const std::string& option) {
  if (kind.has_option(option)) return;
  if (kind.declared.refusals.contains(option)) refuse("{}", kind.declared.refusals.at(option));
  if (option == "epsilon" && kind.iterates())
    refuse(
        "--epsilon is for linear models and the ridge classifier: {} would need more sums of the rows than "
        "the one that has noise",
        kind.declared.noun);
  std::vector<std::string> others;
  for (const Kind* other : kinds()) {
    if (other->has_option(option)) others.emplace_back(other->declared.noun);
  }
  if (others.size() > 2) others = {join(std::span(others).first(others.size() - 1)), others.back()};
  refuse("--{} is for {}, and not for {}", option, join(others, " or "), kind.declared.noun);
}

FormulaNeeds needs_of(const BasisSpec& spec) {
  FormulaNeeds needs = formula_needs(spec.formula, spec.parameters);
  if (!needs.response.empty() && kind_of(spec).has_binary_response(spec))
    needs.bare.push_back(needs.response);
  if (spec.cluster.empty()) return needs;
  if (std::ranges::count(needs.columns, spec.cluster) == 0) needs.columns.push_back(spec.cluster);
  needs.outside_dot.push_back(spec.cluster);
  return needs;
}

}  // namespace fedric
