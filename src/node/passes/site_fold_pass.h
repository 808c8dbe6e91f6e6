#pragma once

#include "kinds/fitting/sent_state.h"
#include "model/kind/site_data.h"

namespace fedric {

/// Cross-validation in which each site is a fold. The site takes its own segment from the whole state, fits
/// the rest, and sums its errors.
struct SiteFoldPass {
  static constexpr std::string_view name = "site-fold";
  static constexpr std::string_view releases =
      "its sums of squared errors under fits that leave it out, one for each ridge or number of components "
      "that is tried, under masks. For that it is sent the sums of all the sites";
  /// It has no figures, but needs the segment of the whole site, as those do.
  static constexpr PassOutput output = PassOutput::figures;

  SentState whole;
  double effective_rows = 0;
  std::vector<double> candidates;

  Release run(SiteData& site, const Task& task) const;
};

void visit_fields(Is<SiteFoldPass> auto& m, auto&& f) {
  visit_sent_state(m.whole, f);
  visit_each(f, m.effective_rows, m.candidates);
}

}  // namespace fedric
