#pragma once

#include "model/kind/pass.h"

namespace fedric {

struct GroupSums;

/// Finds whether any group is at two sites. The sites add a hash of each name to an invertible Bloom table
/// (Goodrich and Mitzenmacher, 2011), from whose total a hash that is there once can be peeled, and no other.
/// So rank 0 learns the hashes, though not whose they are, and the rules refuse it.
struct GroupOverlapPass {
  static constexpr std::string_view name = "census";
  static constexpr std::string_view releases =
      "unless it is under the rules: its number of groups and, under masks, a hash of each group's name";
  static constexpr PassOutput output = PassOutput::part;

  /// Of all the sites. While it is 0, a site's one figure is its own number, and it has no values.
  std::uint32_t groups = 0;

  std::uint32_t value_count() const;
  Release run(SiteData& site, const Task& task) const;
  /// For a pass that does this check on its way: appends the table to `values`.
  void append(const GroupSums& own, const Task& task, WideVector& values, Release& release) const;
  /// These take the total of the values. `check` throws InputError if a group is at two sites.
  bool finds_repeats(WideView total) const;
  void check(WideView total, const Basis& basis) const;
};

void visit_fields(Is<GroupOverlapPass> auto& m, auto&& f) { visit_each(f, m.groups); }

}  // namespace fedric
