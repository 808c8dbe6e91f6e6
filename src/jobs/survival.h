#pragma once

#include "jobs/members.h"
#include "model/statistics/survival_curves.h"

namespace fedric {

struct SurvivalRequest {
  std::vector<SiteRequest> shards;
  RowSpec row_spec;
  /// Its formula has the groups as its terms.
  BasisSpec spec;
  /// With the level, the bands and whether the errors are robust.
  SurvivalCurves wanted;
};

/// Kaplan–Meier curves of the rows of all the sites. Throws InputError.
SurvivalCurves survival_curves(Federation& federation, const SurvivalRequest& request, const Warn& warn);

}  // namespace fedric
