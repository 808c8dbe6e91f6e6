#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "basis/inner_values.h"
#include "node/rows/rows.h"

namespace fedric {

/// Finds the few rows that one output of a formula sets apart from all the others, however it is written.
class SmallGroups {
 public:
  /// A group is small below `least` rows. `wide` must outlive this.
  SmallGroups(const WidenedBasis& wide, double least);

  /// Takes rows evaluated in the widened basis.
  void add(const Rows& rows);

  /// Describes the first small group, if there is one. With `only_uncounted`, it passes over those that the
  /// sites count together under pooled rules, and those that any few rows have.
  std::optional<std::string> small_group(bool only_uncounted = false) const;

  /// The first value of an output that has had just two so far.
  std::optional<double> first_of_two(std::size_t output) const;
  bool has_many_values(std::size_t output) const { return values_[output].seen.size() > 2; }

 private:
  struct Values {
    /// The first few, each with its rows.
    std::vector<std::pair<double, std::int64_t>> seen;
    /// It has more than three, and no one of them in nearly every row.
    bool spread = false;
    /// Of the size of a sum: the smallest that are not zero, in order.
    std::vector<double> smallest;
  };

  void count(Values& values, std::span<const double> column) const;
  void keep_smallest(std::vector<double>& smallest, std::span<const double> column) const;

  const WidenedBasis& wide_;
  double least_;
  std::int64_t rows_ = 0;
  std::vector<Values> values_;
};

}  // namespace fedric
