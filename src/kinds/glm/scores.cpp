#include "kinds/glm/scores.h"

#include <cmath>
#include <utility>

#include "kinds/glm/family.h"
#include "kinds/rows/fitted_rows.h"
#include "model/kind/site_data.h"
#include "model/statistics/calibration.h"

namespace fedric {
namespace {

class Outcomes final : public Accumulator {
 public:
  Outcomes(const CalibrationPass& pass, const Layout& layout, const RowContext& reader)
      : pass_(pass),
        reader_(reader),
        fitted_(layout, reader, pass.theta),
        family_(Family::of(layout.basis().spec(), pass.parameters)) {}

  void add(const Rows& rows) override {
    fitted_.load(rows);
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double weight = fitted_.weight[r], y = fitted_.y[r], eta = fitted_.eta.hi[r];
      if (weight == 0) continue;
      const Mean mean = family_->link().mean(eta);
      if (!family_->allows(eta, mean))
        refuse_at(reader_.locate(r), "the model gives this row a mean outside the range of its family");
      sums_.deviance += weight * family_->deviance(y, mean);
      sums_.squares += weight * (y - mean.value) * (y - mean.value);
      const double place =
          std::fmin(std::fmax((eta - pass_.start) / pass_.width, 0), Calibration::bin_count - 1);
      sums_.bins[static_cast<std::size_t>(place)].add(
          {1, weight, weight * weight, weight * mean.value, weight * y});
    }
  }

  void drain_into(Sums& total) override { total.add({.values = std::exchange(sums_, {}).values()}); }

 private:
  const CalibrationPass& pass_;
  const RowContext& reader_;
  FittedRows fitted_;
  std::unique_ptr<Family> family_;
  Calibration sums_;
};

}  // namespace

Release CalibrationPass::run(SiteData& site, const Task&) const {
  const Layout layout(site.basis(), levels);
  return {std::make_shared<Sums>(site.scan(
              PassRequest::of(*this),
              [&](const RowContext& reader) { return std::make_unique<Outcomes>(*this, layout, reader); })),
          AllRows()};
}

Release DeviancePass::run(SiteData& site, const Task& task) const {
  const std::shared_ptr<const Sums> rows = site.segment();
  const auto sums = std::make_shared<Sums>(
      Sums{.rows = rows->rows, .dropped = rows->dropped, .fingerprint = rows->fingerprint});
  Release release(sums, AllRows());
  Calibration calibration;
  if (knows_levels(levels, *rows)) {
    const std::shared_ptr<const Sums> found = CalibrationPass::run(site, task).sums;
    if (found->fingerprint != rows->fingerprint) refuse_changed_shard();
    calibration = Calibration::from(found->values);
  } else {
    release.notes.push_back({"it has a level that the model has never seen, so it has no error", rows->rows});
  }
  release.figures = calibration
                        .score(Family::of(site.basis().spec())->response() == Family::Response::share,
                               static_cast<double>(site.least_group))
                        .figures();
  if (site.least_cluster > 1) calibration.coarsen(static_cast<double>(site.least_group));
  sums->values = calibration.values();
  return release;
}

}  // namespace fedric
