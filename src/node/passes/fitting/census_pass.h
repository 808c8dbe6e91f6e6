#pragma once

#include "node/passes/pass.h"

namespace fedric {

struct GroupSums;

/// Finds whether any group is at two sites. The sites add a hash of each name to an invertible Bloom table
/// (Goodrich and Mitzenmacher, 2011), from whose total a hash that is there once can be peeled, and no other.
/// So rank 0 learns the hashes, though not whose they are, and the rules refuse it.
struct CensusPass {
  static constexpr std::string_view kind = "census";
  static constexpr std::string_view releases =
      "unless it is under the rules: its number of groups and, under masks, a hash of each group's name";
  static constexpr bool is_part = true;

  /// Of all the sites. While it is 0, a site's one figure is its own number, and it has no values.
  std::uint32_t groups = 0;

  std::uint32_t value_count() const;
  Findings run(SiteRows& site, const Task& task) const;
  /// For another pass that takes the census on its way.
  void append(const GroupSums& own, const Task& task, WideVector& values, Findings& findings) const;
  /// From the total of the values.
  bool finds_repeats(WideView total) const;
};

void visit_fields(Is<CensusPass> auto& m, auto&& f) { visit_each(f, m.groups); }

}  // namespace fedric
