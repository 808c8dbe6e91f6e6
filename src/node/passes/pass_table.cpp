#include "node/passes/pass_table.h"

#include <algorithm>

#include "kinds/fitting/pure_error.h"
#include "kinds/fitting/sandwich.h"
#include "kinds/table.h"
#include "node/passes/count_passes.h"
#include "node/passes/flow_pass.h"
#include "node/passes/gram_pass.h"
#include "node/passes/grid_pass.h"
#include "node/passes/life_table_pass.h"
#include "node/passes/quantile_pass.h"
#include "node/passes/refit_pass.h"
#include "node/passes/scale_pass.h"
#include "node/passes/site_fold_pass.h"
#include "node/passes/site_rows.h"
#include "node/passes/summary_pass.h"
#include "support/text.h"

namespace fedric {

std::vector<PassType>& general_passes() {
  static std::vector passes{PassType::of<GramPass, SiteRows>(),
                            PassType::of<ScalePass, SiteRows>(),
                            PassType::of<GridPass, SiteRows>(),
                            PassType::of<SummaryPass, SiteRows>(),
                            PassType::of<CompleteSummaryPass, SiteRows>(),
                            PassType::of<QuantilePass, SiteRows>(),
                            PassType::of<CompleteQuantilePass, SiteRows>(),
                            PassType::of<LifeTablePass>(),
                            PassType::of<RobustLifeTablePass>(),
                            PassType::of<FlowPass, SiteRows>(),
                            PassType::of<SetCountPass, SiteRows>(),
                            PassType::of<DifferenceCountPass, SiteRows>(),
                            PassType::of<SandwichPass>(),
                            PassType::of<PureErrorPass>(),
                            PassType::of<RefitPass>(),
                            PassType::of<HeldOutPass>(),
                            PassType::of<SiteFoldPass>(),
                            PassType::of<GroupOverlapPass>()};
  return passes;
}

PassRequest first_pass(const JobDescription& job) {
  const PassType& pass = find_pass(job.passes.at(0), job.spec);
  return {std::string(pass.name), pass.plain_body};
}

bool has_robust_errors(const JobDescription& job) {
  return std::ranges::any_of(job.passes,
                             [&](const std::string& pass) { return find_pass(pass, job.spec).is_robust; });
}

const PassType& find_pass(std::string_view name, const BasisSpec& spec) {
  const auto find_in = [&](const std::vector<PassType>& passes) {
    const auto found = std::ranges::find(passes, name, &PassType::name);
    return found != passes.end() ? &*found : nullptr;
  };
  if (const PassType* const pass = find_in(general_passes())) return *pass;
  const Kind::Declaration& kind = kind_of(spec).declared;
  if (const PassType* const pass = find_in(kind.fit_passes)) return *pass;
  if (const PassType* const pass = find_in(kind.score_passes)) return *pass;
  fail("this fedric knows no pass '{}' for {}", printable(name), kind.noun);
}

}  // namespace fedric
