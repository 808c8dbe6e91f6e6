#include "kinds/fitting/random_intercept.h"

#include <cmath>

namespace fedric {

std::map<std::string_view, std::string_view> random_intercept_refusals() {
  constexpr std::string_view no_penalty = "a random intercept goes with no --ridge or --penalty";
  return {{"ridge", no_penalty},
          {"ridge auto", no_penalty},
          {"penalty", no_penalty},
          {"errors", "a random intercept has errors of its own; leave out --errors and --cluster"}};
}

std::vector<std::string> random_intercept_warnings(const Model& model) {
  constexpr double enough_groups = 5;
  if (!model.iteration) return {};
  if (model.iteration->variance_ratio == 0)
    return {"the random intercept's variance is estimated as zero, so the coefficients are those without it"};
  if (model.iteration->groups >= enough_groups) return {};
  return {fmt::format("with only {} groups, the random intercept's variance is a rough estimate",
                      model.iteration->groups)};
}

void add_random_intercept(const Model& model, double deviation, Facts& facts) {
  const Iteration& fit = model.iteration.value();
  const std::string& group = model.basis.variables()[model.basis.group().value()].name;
  facts.figures.insert(facts.figures.end(),
                       {{"random.group", "", group},
                        {"random.sd", "SD between groups", deviation},
                        {"random.groups", "Groups", std::int64_t{std::llround(fit.groups)}},
                        {"random.method", "", fit.ml ? "ml" : "reml"}});
  facts.tables = {{{"Random effects", "Std. Dev.", "Groups"}, {{group, {deviation, fit.groups}}}}};
}

}  // namespace fedric
