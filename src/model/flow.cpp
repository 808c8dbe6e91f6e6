#include "model/flow.h"

#include <algorithm>

#include "model/solve.h"
#include "support/refuse.h"

namespace fedric {
namespace {

void check_exists(const Fit& fit, const Layout& layout) {
  for (std::size_t k = 0; k < layout.terms().size(); ++k) {
    if (!fit.factor().aliased(k)) continue;
    refuse(
        "rk4 and rls need P = (Γ + A)⁻¹, which does not exist while {} has neither a ridge nor rows that "
        "determine it. Set --ridge G with G > 0{}, or use --integrator exact",
        layout.terms()[k], layout.basis().has_intercept() ? " and --penalize-intercept" : "");
  }
}

}  // namespace

void integrate_change(const Model& before, Model& after, const IntegratorOptions& options,
                      const std::function<void(RiccatiState&)>& through_rows) {
  if (after.tuning.has_other_penalty())
    refuse("{} is solved on the exact state; use --integrator exact",
           after.tuning.is_convex() ? "a convex penalty" : after.tuning.penalty_option());
  for (const auto& [column, levels] : before.levels) {
    for (const auto& [key, level] : levels) {
      if (after.levels[column].contains(key)) continue;
      refuse("this change takes a level of {} away, which P cannot follow; use --integrator exact", column);
    }
  }
  choose_ridge(after);
  const Layout layout = after.layout();
  Problem problem = model_problem(after).problem;
  const std::vector<double> ridge = problem.ridge;
  check_exists(Fit(problem), layout);

  // Where the terms are new, the flow starts from the earlier rows' exact state under the new Γ.
  const bool same_terms = before.estimates.terms == layout.terms();
  if (same_terms) problem.ridge = before.estimates.ridge;
  problem.gram = before.named_state().arranged(layout.keys()).gather(layout.model_columns());
  const Fit start(problem);
  check_exists(start, layout);
  RiccatiState state = same_terms && before.flow ? *before.flow : start.riccati_state();

  std::vector<double> highest(ridge.size());
  std::ranges::transform(problem.ridge, ridge, highest.begin(),
                         [](double a, double b) { return std::max(a, b); });
  RowIntegrator integrator(options.method, options.step);
  integrator.change_ridge(state, problem.ridge, highest);
  if (through_rows) through_rows(state);
  integrator.change_ridge(state, highest, ridge);
  after.flow = std::move(state);
}

}  // namespace fedric
