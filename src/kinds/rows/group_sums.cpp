#include "kinds/rows/group_sums.h"

#include <algorithm>
#include <numeric>

#include "kinds/rows/design_row.h"
#include "support/refuse.h"

namespace fedric {

std::int64_t GroupSums::size_of(const RowContext& reader, const Rows& rows, std::size_t variable,
                                std::size_t row) const {
  if (reader.is_site(variable)) return whole.rows;
  const auto group =
      groups.find(reader.levels(variable)[static_cast<std::size_t>(rows.variables[variable][row])].key);
  if (group == groups.end()) refuse_changed_shard();
  return group->second.rows;
}

GroupSums sum_groups(SiteData& site, const Layout& layout, std::size_t width, const RowFactors& factors) {
  const std::optional<std::size_t> variable = site.basis().group();
  if (!variable) fail("rank 0 asked for the sums of groups, but named none");
  GroupSums found{.of_site = WideVector(width)};
  std::optional<DesignRow> design;
  std::vector<GroupSums::Group*> by_code;
  const std::vector<double> zeros(width);
  found.whole.dropped = site.for_each_batch([&](const RowContext& reader, const Rows& rows) {
    if (!design) design.emplace(layout, reader);
    const std::vector<double> given = factors ? factors(reader, rows) : std::vector<double>();
    const double* const multipliers = factors ? given.data() : rows.weights;
    by_code.resize(reader.levels(*variable).size());
    for (std::size_t r = 0; r < rows.count; ++r) {
      WideVector* sums = &found.of_site;
      if (!reader.is_site(*variable)) {
        const auto code = static_cast<std::size_t>(rows.variables[*variable][r]);
        if (by_code[code] == nullptr) by_code[code] = &found.groups[reader.levels(*variable)[code].key];
        ++by_code[code]->rows;
        sums = &by_code[code]->sums;
        sums->resize(width);
      }
      if (width == 0) continue;
      if (design->load(rows, r)) refuse_changed_shard();
      add_scaled(*sums, 0, multipliers != nullptr ? multipliers[r] : 1,
                 {design->columns().data(), zeros.data()}, width);
    }
    found.whole.rows += static_cast<std::int64_t>(rows.count);
    found.whole.fingerprint = std::accumulate(rows.hashes, rows.hashes + rows.count, found.whole.fingerprint);
  });
  return found;
}

}  // namespace fedric
