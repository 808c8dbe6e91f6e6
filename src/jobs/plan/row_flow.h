#pragma once

#include "jobs/members.h"
#include "model/plan_result.h"

namespace fedric {

JobDescription flow_job();

/// Counts the rows that each criterion of a population leaves out, over all the sites. If any site is under
/// the rules, small counts are withheld. `shards` are besides those that the ranks offer.
RowFlow count_flow(Federation& federation, const std::vector<SiteRequest>& shards,
                   const Eligibility& population);

}  // namespace fedric
