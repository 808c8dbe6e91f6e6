#pragma once

#include <functional>
#include <map>
#include <string>

#include "model/kind/site_data.h"

namespace fedric {

/// The sums of a site's rows in each of the basis's groups. They never leave the site as they are.
struct GroupSums {
  struct Group {
    std::int64_t rows = 0;
    /// In the columns of the state.
    WideVector sums;
  };
  /// By the key of their level.
  std::map<std::string, Group> groups;
  /// Where the group is the site itself, its rows are here and not among `groups`, since it may have more in
  /// other shards.
  WideVector of_site;
  /// The rows and their fingerprint.
  Sums whole;

  /// The rows of the group that a row of a later reading is in. `variable` is that of the groups.
  std::int64_t size_of(const RowContext& reader, const Rows& rows, std::size_t variable,
                       std::size_t row) const;
};

/// Gives the factor of each row of a batch.
using RowFactors = std::function<std::vector<double>(const RowContext&, const Rows&)>;

/// Sums the first `width` columns of the layout. Without `factors`, a row counts by its weight.
GroupSums sum_groups(SiteData& site, const Layout& layout, std::size_t width, const RowFactors& factors = {});

}  // namespace fedric
