#include "jobs/fitting/groups.h"

#include "support/refuse.h"
#include "support/size_limits.h"

namespace fedric {

CensusPass count_groups(Federation& federation, const Basis& basis) {
  federation.run(basis, CensusPass());
  double groups = 0;
  for (const Member* member : federation.members()) groups += member->report.figures.at(0);
  if (!(4 * groups < Segment::row_start(limits::state_columns)))
    refuse(
        "there are too many groups to compare between the sites; if none is at two, pass "
        "--groups-within-sites");
  return {static_cast<std::uint32_t>(groups)};
}

void check_census(const CensusPass& census, WideView total, const Basis& basis) {
  if (!census.finds_repeats(total)) return;
  refuse(
      "some value of '{}' is at more than one site, but a group must lie within one. Put each group's rows "
      "in one shard; or, if the sites "
      "only number their own groups alike, pass --groups-within-sites",
      basis.variables()[basis.group().value()].name);
}

}  // namespace fedric
