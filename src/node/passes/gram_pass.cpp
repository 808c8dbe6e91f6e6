#include "node/passes/gram_pass.h"

#include "node/disclosure/refusal.h"
#include "node/passes/site_rows.h"

namespace fedric {

Release GramPass::run(SiteRows& site, const Task&) const {
  Release release(site.segment(), AllRows());
  for (const auto& [column, other] : booleans) {
    if (site.fits_boolean(column)) continue;
    refuse_openly(
        "the sites code the column '{0}' differently: site {1} writes it as a boolean, which is read as 0 or "
        "1, but this one has other numbers. Recode it so that the sites agree",
        column, other);
  }
  for (const std::string& column : indicators) {
    if (site.fits_boolean(column)) continue;
    release.notes.push_back({fmt::format("the column '{}' is 0 or 1 in all the model's rows, but has other "
                                         "numbers here; check that the sites code it alike",
                                         column),
                             release.sums->rows});
  }
  return release;
}

}  // namespace fedric
