#pragma once

#include "node/disclosure/set_list.h"
#include "node/disclosure/summed_rows.h"
#include "node/options.h"

// The counts that the sites add up under pooled rules, and where each stands among a pass's values. Letters
// carry them, so every release must order them alike.
namespace fedric {

/// The counts of some rows: those that an analysis uses, or those that its condition leaves out.
struct RowCounts {
  // In the first pass.
  /// By listed set. In the first, a site is failing unless its rows pass all the site rules.
  std::vector<SetCount> sets;
  struct Column {
    /// The sites at which it has more than two values.
    SetCount has_many_values;
    /// Of the sites with enough rows: their number, and the sums of the binary logarithm of their standard
    /// deviation and of their mean, both rounded.
    SetCount sites, log_deviations, means;
    /// In the second pass: the rows that lie so far out that they could outweigh all the others.
    SetCount extreme;
  };
  std::vector<Column> columns;

  /// In the second pass: the shards that pass the site rules and have full rank by themselves, and their
  /// rows.
  SetCount full_rank, full_rank_rows;

  /// True for the rows at one value of a column that has turned out to have many, and for events that have
  /// turned out to be none.
  bool ignores(const ListedSet& set) const {
    return (set.two_valued && !set.is_counted_anyway && columns[*set.two_valued].has_many_values.sites > 0) ||
           set.is_of_other_code(sets);
  }
};

struct PooledCounts {
  /// All zero, for an analysis with these levels.
  PooledCounts(const JobDescription& job, const Basis& basis, const RowSpec& row_spec,
               const LevelTable& levels);

  /// `pass` is 0 or 1. `set_values` throws Error for values of another number.
  WideVector values(std::size_t pass);
  void set_values(std::size_t pass, std::span<const double> values);

  SetList list;
  /// In the first pass: a hash of each shard's name, and the rows that are dropped for a missing value.
  SetCount roster, dropped;
  /// The second is there only if the analysis selects among the rows of the population.
  std::vector<RowCounts> rows;
  /// In the second pass, as DifferenceCheck has them.
  std::vector<SetCount> pairs;

 private:
  std::vector<SetCount*> counts_of(std::size_t pass);
};

}  // namespace fedric
