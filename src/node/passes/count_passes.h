#pragma once

#include "model/kind/pass.h"

// Under pooled rules, the sites add up two lists of counts before any other sum. The gate makes them itself.
namespace fedric {

class SiteRows;

struct CountPass {
  static constexpr PassOutput output = PassOutput::sums;

  [[noreturn]] static Release run(SiteRows&, const Task&) {
    fail("rank 0 asked for counts outside the pooled rules");
  }
  /// The shards of one site count as one site.
  static void finish(const Basis& basis, double site_weight, Sums& sums);
};

struct SetCountPass : CountPass {
  static constexpr std::string_view name = "set-counts";
  static constexpr std::string_view releases =
      "first, under masks: its rows in each group that the rules judge, whether those are too few, and the "
      "rough size of each column of ten rows or more; every site learns the totals";

  /// Of all the sites.
  LevelTable levels;
};

struct DifferenceCountPass : CountPass {
  static constexpr std::string_view name = "difference-counts";
  static constexpr std::string_view releases =
      "next, in the same way: whether it passes the rules alone, its rows with extreme values, and by how "
      "many rows its groups differ from those of earlier analyses";
};

inline bool is_count_pass(std::string_view name) {
  return name == SetCountPass::name || name == DifferenceCountPass::name;
}

void visit_fields(Is<SetCountPass> auto& m, auto&& f) { visit_each(f, m.levels); }
void visit_fields(Is<DifferenceCountPass> auto&, auto&&) {}

}  // namespace fedric
