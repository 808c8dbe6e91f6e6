#pragma once

#include "model/kind/site_data.h"

// Passes for many fits at once, each without one site or at one site alone. They share their rounds, and so
// in a study their trips. Since the fits differ by single sites, the masks hide nothing here.
namespace fedric {

/// One round of each fit. The values have a block for each, which a site withholds if its rules refuse that
/// round.
struct RefitPass {
  static constexpr std::string_view name = "refit";
  static constexpr std::string_view releases =
      "all that fitting the model takes, robust errors included, again for fits that leave a site out or "
      "have it alone. The masks do not hide this site in those, so the job learns its own sums";
  static constexpr PassOutput output = PassOutput::repeated_sums;

  struct Round {
    std::uint32_t site = 0;
    bool is_alone = false;
    /// One of the passes that fit the model; or with no name, the plain segment.
    PassRequest pass;
    SumShape shape;
  };
  std::vector<Round> rounds;
  /// The layout of the segments, and a power of two for each column, which brings it within the range of the
  /// masks.
  LevelTable levels;
  std::vector<double> scales;

  SumShape shape() const;
  /// The task's argument is the site's number.
  Release run(SiteData& site, const Task& task) const;
  /// One round's sums, from the total; or nullopt if they were withheld.
  std::optional<Sums> sums_of(std::size_t round, const Layout& layout, const WideVector& total) const;
};

void visit_fields(Is<RefitPass::Round> auto& m, auto&& f) {
  visit_each(f, m.site, m.is_alone, m.pass, m.shape);
}
void visit_fields(Is<RefitPass> auto& m, auto&& f) { visit_each(f, m.rounds, m.levels, m.scales); }

/// Scores the model that was fitted without the site. The task's argument is that model's scoring pass, or
/// empty.
struct HeldOutPass {
  static constexpr std::string_view name = "held-out";
  static constexpr std::string_view releases =
      "the same scores, of the model that was fitted without this site";
  static constexpr PassOutput output = PassOutput::figures;

  Release run(SiteData& site, const Task& task) const;
};

void visit_fields(Is<HeldOutPass> auto&, auto&&) {}

}  // namespace fedric
