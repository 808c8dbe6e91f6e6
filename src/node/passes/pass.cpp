#include "node/passes/pass.h"

#include <algorithm>

#include "node/passes/fitting/census_pass.h"
#include "node/passes/fitting/deviance_pass.h"
#include "node/passes/fitting/group_pass.h"
#include "node/passes/fitting/newton_pass.h"
#include "node/passes/fitting/sandwich_pass.h"
#include "node/passes/gram_pass.h"
#include "node/passes/grid_pass.h"
#include "node/passes/residual_pass.h"
#include "node/passes/scale_pass.h"
#include "node/passes/score_pass.h"
#include "node/passes/summary_pass.h"
#include "support/text.h"

namespace fedric {

std::vector<PassKind>& pass_kinds() {
  static std::vector kinds{
      PassKind::of<GramPass>(),     PassKind::of<ScalePass>(),    PassKind::of<ScorePass>(),
      PassKind::of<ResidualPass>(), PassKind::of<SummaryPass>(),  PassKind::of<CompleteSummaryPass>(),
      PassKind::of<NewtonPass>(),   PassKind::of<SandwichPass>(), PassKind::of<GroupPass>(),
      PassKind::of<CensusPass>(),   PassKind::of<DeviancePass>(), PassKind::of<CalibrationPass>(),
      PassKind::of<GridPass>()};
  return kinds;
}

const PassKind& find_pass(std::string_view kind) {
  const auto found = std::ranges::find(pass_kinds(), kind, &PassKind::kind);
  if (found == pass_kinds().end()) fail("this fedric knows no pass '{}'", printable(kind));
  return *found;
}

}  // namespace fedric
