#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <string_view>

#include "node/readers/cells/cells.h"

namespace fedric::readers {

/// The place of `cell` among false, true, no, yes, f, t, n and y, in any case. So the odd ones are true.
std::optional<std::size_t> boolean_spelling(std::string_view cell);

/// Finds the kind of a column from counts of its cells, and so whatever their order.
///
/// A number with a unit counts as a number. So does a censored one, unless the column is made of bands, such
/// as "<18", "18-65" and ">65". A column of nothing but censored cells could be either, and is unknown.
class KindTally {
 public:
  explicit KindTally(const CellRules& rules) : rules_(&rules) {}

  /// Takes a cell as the file has it.
  void add(std::string_view raw);
  /// The cells that were not missing.
  std::size_t count() const { return numbers_ + unmeasured_ + times_ + flags_ + words_; }
  ColumnKind kind() const;

 private:
  void add_word(std::string_view cell);

  const CellRules* rules_;
  /// `unmeasured_` counts censored cells, and what programs write where a number failed.
  std::size_t numbers_ = 0, unmeasured_ = 0, times_ = 0, flags_ = 0, words_ = 0;
  /// A bit for each `boolean_spelling`.
  unsigned spellings_ = 0;
  bool has_range_ = false, has_below_ = false, has_above_ = false, has_inclusive_ = false;
  double least_limit_ = std::numeric_limits<double>::infinity(), greatest_limit_ = -least_limit_;
};

}  // namespace fedric::readers
