#include "jobs/checks/exposure.h"

#include <cmath>

#include "support/text.h"

namespace fedric {

std::vector<std::string> exposed_rows(const Basis& basis, const Sums& change,
                                      const std::vector<Member*>& members) {
  std::vector<std::string> causes;
  std::int64_t rows = 0;
  for (const Member* member : members) {
    rows += member->report.rows;
    // The sum and the outer products of two rows give both.
    if (member->report.rows > 2 || member->report.rows == 0) continue;
    causes.push_back(fmt::format("the shard {} has only {}", member->shard.name,
                                 counted(static_cast<std::size_t>(member->report.rows), "row")));
  }
  for (const auto& [column, levels] : change.levels) {
    for (const auto& [key, level] : levels) {
      if (std::abs(level.rows) == 1 && rows > 2)
        causes.push_back(fmt::format("only one row has the level {}[{}]", column, level.label));
    }
  }
  const Layout layout(basis, change.levels);
  const Segment& segment = change.segment.segment();
  for (std::size_t k = 1; k < segment.size() && causes.empty(); ++k) {
    // At unit weights, (Σx)² = Σx² where a single x is nonzero.
    const DoubleDouble squares = segment(k, k).hi < 0 ? -segment(k, k) : segment(k, k);
    if (squares.hi > 0 && std::abs((segment(k, 0) * segment(k, 0) - squares).hi) < 1e-24 * squares.hi) {
      causes.push_back(layout.describe_column(k) + " seems to be nonzero in one row only");
    }
  }
  for (std::string& cause : causes)
    cause += ", so the result exposes a row exactly; --private would refuse it";
  return causes;
}

}  // namespace fedric
