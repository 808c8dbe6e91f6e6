#pragma once

#include "model/kind/pass.h"
#include "model/privacy/grid.h"

namespace fedric {

class SiteRows;

/// The Gram matrix of the site's rows on a grid of integers, packed into the values of its sums. It is the
/// only pass of a job under differential privacy, and the gate adds the noise.
struct GridPass {
  static constexpr std::string_view name = "grid";
  static constexpr std::string_view releases =
      "the sums of squares and products of its rows, clipped to the public bounds, once, with its share of "
      "the noise; these are added to the other sites' under masks";
  static constexpr PassOutput output = PassOutput::sums;

  /// Without one, the site takes the grid that it would expect.
  std::optional<Grid> grid;

  /// Its notes are for the site's owner. If the bounds have changed or left out any row, it releases a
  /// RowSubset.
  Release run(SiteRows& site, const Task& task) const;
};

void visit_fields(Is<GridPass> auto& m, auto&& f) { visit_each(f, m.grid); }

}  // namespace fedric
