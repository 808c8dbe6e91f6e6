#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "node/disclosure/small_groups.h"

namespace fedric {

/// Finds the few rows that two outputs of a formula set apart together. Each may split the rows into large
/// groups, and a sum of their products still be over one cell of the two splits.
class Crossings {
 public:
  /// Both must outlive this.
  Crossings(const WidenedBasis& wide, const SmallGroups& groups);

  /// Takes rows that `groups` has just had.
  void add(const Rows& rows);

  struct Cell {
    std::int64_t rows = 0;
    std::string first, second;
  };
  /// The smallest with any rows, where a split that bears on some column's values crosses any other.
  std::optional<Cell> smallest_cell() const;
  /// The fewest rows in which two written expressions are both nonzero, if any.
  std::optional<Cell> smallest_written_product() const;

 private:
  /// Some of the rows, as against the others.
  struct Split {
    enum class By {
      value,    ///< a two-valued output differs from its first row
      nonzero,  ///< an output is not zero
      level,    ///< a variable has one level
    };
    By by;
    std::size_t output_or_variable;
    std::int64_t level = 0;
    auto operator<=>(const Split&) const = default;
  };

  /// False for a split by value whose output has since shown a third value.
  bool is_valid(const Split& split) const;
  bool bears_on_values(const Split& split) const;
  std::string name(const Split& split) const;

  const WidenedBasis& wide_;
  const SmallGroups& groups_;
  std::int64_t rows_ = 0;
  /// By variable: whether its levels multiply something.
  std::vector<bool> multiplying_;
  std::map<Split, std::int64_t> sizes_;
  std::map<std::pair<Split, Split>, std::int64_t> overlaps_;
};

}  // namespace fedric
