#pragma once

#include "model/kind/pass.h"

namespace fedric {

class SiteRows;

/// Counts the flow of rows into the population of a plan. Its values are the rows that the condition leaves
/// out; for each column that must be complete, the further rows that lack it; and the rows that remain.
struct FlowPass {
  static constexpr std::string_view name = "flow";
  static constexpr std::string_view releases =
      "its number of rows in the population, and of those that each criterion leaves out; these are added to "
      "the other sites' under masks";
  static constexpr PassOutput output = PassOutput::sums;
  static constexpr Reading reading = Reading::counts;

  Release run(SiteRows& site, const Task& task) const;
};

void visit_fields(Is<FlowPass> auto&, auto&&) {}

}  // namespace fedric
