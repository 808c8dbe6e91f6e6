#pragma once

#include <utility>
#include <vector>

#include "model/kind/pass.h"

namespace fedric {

class SiteRows;

/// Each site compares the sizes of its columns with their usual ones, to find a slip in the units, or a
/// column that is all zeros for lack of values. Its figures are, for each column in turn, its Size there, or
/// NaN if it is zero.
struct ScalePass {
  static constexpr std::string_view name = "scale";
  static constexpr std::string_view releases =
      "whether a column is zero, or over 8 or 25 times smaller, or over 3 or 25 times larger, than over all "
      "sites";
  static constexpr PassOutput output = PassOutput::figures;
  static constexpr double far = 25;
  /// From this many on, the columns may be like the pixels of images.
  static constexpr std::size_t many_columns = 16;
  /// A few rows in a larger unit raise the usual size, until it lies between theirs and the others'.
  enum Size { far_smaller = -2, smaller, as_usual, larger, far_larger };

  /// The root mean squares, in order of their columns' names, to two binary digits: the sites learn no more
  /// of the total.
  std::vector<std::pair<std::string, double>> usual;
  /// In a study, asking would take one more trip. Each site then notes a far size for its owner.
  bool for_owner = false;

  Release run(SiteRows& site, const Task& task) const;

  /// True if a site with these figures has rows of its own sort, as when it has only some classes of images.
  /// Many of its columns then differ from the usual, by any amount, and a far one is no sign of another unit.
  static bool has_other_rows(std::span<const double> sizes);
};

void visit_fields(Is<ScalePass> auto& m, auto&& f) { visit_each(f, m.usual, m.for_owner); }

}  // namespace fedric
