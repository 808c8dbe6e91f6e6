#pragma once

#include "model/kind/site_data.h"
#include "model/statistics/survival_curves.h"

namespace fedric {

/// The counts behind Kaplan–Meier curves. The strata of the basis are the groups and the strata together.
struct LifeTablePass {
  static constexpr std::string_view name = "life-table";
  static constexpr std::string_view releases =
      "for each group and each of the times, under masks: its numbers of rows at risk and of events";
  static constexpr PassOutput output = PassOutput::repeated_sums;

  /// Until the job knows all the sites' levels, the pass only reports the site's own.
  std::optional<LevelTable> levels;

  Release run(SiteData& site, const Task&) const { return count(site, false); }

  static std::uint32_t value_count(const Layout& layout);
  /// Reads the total. The first `group_variables` of the strata make the groups. Throws InputError if the
  /// sites' rows do not show which code is an event.
  static std::vector<LifeTable> tables(const Layout& layout, const WideVector& values,
                                       std::size_t group_variables);

 protected:
  Release count(SiteData& site, bool sums_squares) const;
};

struct RobustLifeTablePass : LifeTablePass {
  static constexpr std::string_view name = "robust-life-table";
  static constexpr std::string_view releases =
      "for each group and each of the times, under masks: the sums of the weights of its rows at risk and of "
      "its events, and of their squares";
  static constexpr bool is_robust = true;

  // NOLINTNEXTLINE(bugprone-derived-method-shadowing-base-method): a pass is only run as its own type.
  Release run(SiteData& site, const Task&) const { return count(site, true); }
};

template <typename Pass>
  requires std::derived_from<std::remove_const_t<Pass>, LifeTablePass>
void visit_fields(Pass& m, auto&& f) {
  visit_each(f, m.levels);
}

}  // namespace fedric
