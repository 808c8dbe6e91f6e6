#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <string_view>

#include "node/readers/cells/cells.h"

namespace fedric::readers {

/// The index of `cell` in {false, true, no, yes, f, t, n, y}, ignoring case. An odd index means true.
std::optional<std::size_t> boolean_spelling(std::string_view cell);

/// Finds the kind of a column by counting its cells, so the result does not depend on their order.
///
/// A number with a unit counts as a number. So does a censored one, unless the column is made of bands, such
/// as "<18", "18-65" and ">65". A column of nothing but censored cells could be either, and is unknown.
class KindTally {
 public:
  explicit KindTally(const CellRules& rules) : rules_(&rules) {}

  /// Counts `cells` that have this text, which need not be trimmed.
  void add(std::string_view raw, std::size_t cells = 1);
  /// The cells that were not missing.
  std::size_t count() const { return numbers_ + unmeasured_ + times_ + booleans_ + words_; }
  ColumnKind kind() const;
  /// True if some cell is a range, such as "18-65".
  bool has_range() const { return has_range_; }

 private:
  void add_word(std::string_view cell, std::size_t cells);

  const CellRules* rules_;
  /// `unmeasured_` counts censored cells, and placeholders for a failed number such as #DIV/0!.
  std::size_t numbers_ = 0, unmeasured_ = 0, times_ = 0, booleans_ = 0, words_ = 0;
  /// A bit for each `boolean_spelling`.
  unsigned spellings_ = 0;
  bool has_range_ = false, has_below_ = false, has_above_ = false, has_inclusive_ = false;
  double least_limit_ = std::numeric_limits<double>::infinity(), greatest_limit_ = -least_limit_;
};

}  // namespace fedric::readers
