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
  /// It releases no figures, but like the passes that do, it works from the segment of all the site's rows.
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
