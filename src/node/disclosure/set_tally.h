#pragma once

#include "node/disclosure/set_list.h"
#include "node/disclosure/summed_rows.h"
#include "node/passes/site_rows.h"

namespace fedric {

/// What a site's rows show of one column of a SetList.
struct ColumnSpread {
  /// Its first three values.
  std::vector<double> seen;
  bool has_many_values() const { return seen.size() > 2; }

  /// These are kept only on request: the sum of squares is about the mean, and the extremes are in order.
  double rows = 0, mean = 0, squares = 0;
  std::vector<double> lowest, highest;
};

/// The rows that a site has in each set of a list.
struct SetTally {
  /// With a set for each of the list's, and no names. Only one that may be summed has sketches.
  SummedRows found;
  std::vector<ColumnSpread> columns;
};

/// Reads the rows again. `own_levels` are theirs. Each column keeps so many `extremes` at either end, and
/// with none it keeps no moments either.
SetTally tally_sets(SiteRows& site, const SetList& list, const LevelTable& own_levels,
                    std::size_t extremes = 0);

/// What decides which of a list's sets a job sums: the rows in each, whether each column has more than two
/// values, and whether each input of a summary is withheld. Under pooled rules it goes by all the sites.
struct SetFacts {
  std::vector<SetCount> counts;
  std::vector<bool> has_many_values, is_withheld;

  static SetFacts of_own(const SetTally& tally);
  bool is_summed(const ListedSet& set) const;
};

/// The sets that are summed and not empty. One that has all the rows of the set that it is within is merged
/// into that. `where` selects the rows.
SummedRows summed_rows(const SetList& list, SetTally tally, const SetFacts& facts, const std::string& where);

}  // namespace fedric
