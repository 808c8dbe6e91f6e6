#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kinds/rows/group_sums.h"
#include "node/disclosure/summed_rows.h"

// The sets of rows that a job can get sums over, as tests that a row passes or fails. A list follows from the
// formula and the levels alone, so under pooled rules every site has the same one.
namespace fedric {

struct RowTest {
  enum class Kind {
    in_levels,       ///< the rank of a variable's level is in a range, where one that is not listed has −1
    outside_levels,  ///< it has a level, and that is not in the range
    has_value,       ///< a column is not missing
    equals,          ///< a column is `from`
    differs,         ///< it has another value
    like_first,      ///< a column is as in the first row
    unlike_first,    ///< it is not
    in_group_of,     ///< the size of the row's group is in a range
    has_event,       ///< its follow-up ends in an event
    // The rest are about a time of the grid whose index is in a range. For the first two, a row that is never
    // at risk has −1.
    fails_in,     ///< it has an event there
    censored_in,  ///< it is censored there, where an event after the last time has the index after the last
    leaves_in,    ///< it is last at risk there
    enters_in,    ///< it is first at risk there
  };
  Kind kind;
  /// The index of the variable, or of the list's column; or the code of an event.
  std::size_t place = 0;
  double from = 0, to = 0;

  auto operator<=>(const RowTest&) const = default;
};

struct ListedSet {
  enum class Use {
    summed,         ///< the job can get sums over it
    counted,        ///< it must not be small, or some sum would all but be over it
    must_be_empty,  ///< the rows at a level that no site has told, and the plan does not declare
  };

  /// For a refusal. It holds only what the job has said, as in "rows at a level of 'ward'".
  std::string name;
  /// Tells it from the other sets of that name.
  std::string key;
  /// A row is in the set if it passes them all.
  std::vector<RowTest> tests;
  Use use = Use::summed;
  /// An earlier set that has all its rows.
  std::size_t within = 0;
  /// If set, it is summed only if this column has at most two values. Otherwise it is counted, if it
  /// `is_counted_anyway`, or else ignored.
  std::optional<std::size_t> two_valued;
  bool is_counted_anyway = false;
  /// As in SummedSet.
  bool is_whole = false;
  std::vector<std::string> columns;
  /// In a summary, the input that can be withheld so that nothing is summed over this set.
  std::optional<std::size_t> input;

  /// For times to an event: all the events; some of them; the rows that leave or enter in one interval of the
  /// grid; and those of a run of intervals.
  enum class Of { rows, all_events, some_events, interval, intervals } of = Of::rows;
  /// Under pooled rules the code of an event is not known until the rows are counted, so each such set is
  /// listed for both codes. This is its own, and the place of the set of rows that have a 2.
  std::optional<std::pair<std::size_t, std::size_t>> event_code;

  /// True if these `counts` of a list's sets show that an event has another code.
  bool is_of_other_code(std::span<const SetCount> counts) const {
    return event_code && event_code->first != (counts[event_code->second].rows > 0 ? 2U : 1U);
  }
};

struct SetList {
  /// The rows are read so. A model's basis is widened.
  Basis basis;
  Reading reading = Reading::rows;
  LevelTable levels;
  /// By variable: the keys of its levels, in the order of their ranks here.
  std::vector<std::vector<std::string>> level_keys;
  /// What the tests call columns: those of a model's state, by their keys, or the inputs of a summary
  /// and then, under pooled rules, any weights.
  struct Column {
    /// The name is for a refusal.
    std::string key, name;
  };
  std::vector<Column> columns;
  /// The folded names of the file's columns that the job sums, in order.
  std::vector<std::string> summed_columns;
  /// The first has all the rows.
  std::vector<ListedSet> sets;
  /// True if an expression weighs the rows.
  bool is_weighted = false;
  /// For the tests of a group's size.
  std::shared_ptr<const GroupSums> groups;
};

struct ListOptions {
  /// True if the sites will add up their counts of each set, whose tests must then mean the same everywhere.
  bool is_pooled = false;
  /// Under pooled rules, the only weights are an expression.
  bool has_robust_errors = false, weighs_by_expression = false;
  /// The site's own groups, if the model has any and the rules are not pooled.
  std::shared_ptr<const GroupSums> groups;
  /// The code of an event, if the site's own rows are all that count.
  std::optional<double> event_code;
};

/// For a model: all its rows; those at each level, and in each run of bands from either end; those at each
/// value of a column or an intermediate value that has just two; those in groups of each size; and those of
/// `add_event_sets`.
SetList sets_of_model(const Basis& basis, const RowSpec& row_spec, const LevelTable& levels,
                      const ListOptions& options);

/// For a summary: each group and each run of bands, and among them the rows that have a value in each column;
/// and the rows at each level.
SetList sets_of_summary(const Basis& basis, Reading reading, const LevelTable& levels,
                        const ListOptions& options);

}  // namespace fedric
