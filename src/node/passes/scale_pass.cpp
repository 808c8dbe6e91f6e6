#include "node/passes/scale_pass.h"

#include "node/passes/site_rows.h"

namespace fedric {

Release ScalePass::run(SiteRows& site, const Task&) const {
  const std::map<std::string, double>& own = site.scales();
  Release release(nullptr, AllRows());
  for (const auto& [column, size] : usual) {
    const auto found = own.find(column);
    const double ratio = found != own.end() ? found->second / size : 0;
    const Size step = ratio < 1 / far   ? far_smaller
                      : ratio < 1 / 8.0 ? smaller
                      : ratio > far     ? far_larger
                      : ratio > 3.125   ? larger
                                        : as_usual;
    release.figures.push_back(ratio == 0 ? no_value : static_cast<double>(step));
    if (!for_owner || ratio == 0 || (step != far_smaller && step != far_larger)) continue;
    release.notes.push_back({fmt::format("the column '{}' is over {} times {} here than over all sites; "
                                         "check with the lead that the sites use the same unit",
                                         column, far, step == far_smaller ? "smaller" : "larger"),
                             Note::of_no_rows});
  }
  return release;
}

}  // namespace fedric
