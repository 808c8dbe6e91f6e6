#pragma once

#include "model/privacy/grid.h"
#include "node/passes/pass.h"

namespace fedric {

/// The Gram matrix of the site's rows on a grid of integers, packed into the values of its sums. It is the
/// only pass of a job under differential privacy, and the gate adds the noise.
struct GridPass {
  static constexpr std::string_view kind = "grid";
  static constexpr std::string_view releases =
      "the sums of squares and products of its rows, clipped to the public bounds, once, with its share of "
      "the noise; "
      "these are added to the other sites' under masks";

  /// Without one, the site takes the grid that it would expect.
  std::optional<Grid> grid;

  /// Its notes are for the site's owner. It has a hazard if the bounds have changed or left out any row.
  Findings run(SiteRows& site, const Task& task) const;
};

void visit_fields(Is<GridPass> auto& m, auto&& f) { visit_each(f, m.grid); }

}  // namespace fedric
