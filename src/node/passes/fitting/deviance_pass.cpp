#include "node/passes/fitting/deviance_pass.h"

#include <cmath>
#include <utility>

#include "model/statistics/calibration.h"
#include "node/passes/site_rows.h"
#include "node/rows/fitted_rows.h"
#include "support/refuse.h"

namespace fedric {
namespace {

class Outcomes final : public Accumulator {
 public:
  Outcomes(const CalibrationPass& pass, const Layout& layout, const RowReader& reader)
      : pass_(pass), reader_(reader), fitted_(layout, reader, pass.theta) {}

  void add(const Rows& rows) override {
    fitted_.load(rows);
    const Family& family = fitted_.family();
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double weight = fitted_.weight[r], y = fitted_.y[r], eta = fitted_.eta.hi[r];
      if (weight == 0) continue;
      const Family::Mean mean = family.mean(eta);
      if (!family.allows(eta, mean))
        refuse_at(reader_.locate(r), "the model gives this row a mean outside the range of its family");
      sums_.deviance += weight * family.deviance(y, mean);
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
  const RowReader& reader_;
  FittedRows fitted_;
  Calibration sums_;
};

}  // namespace

Findings CalibrationPass::run(SiteRows& site, const Task&) const {
  const Layout layout(site.basis(), levels);
  return {std::make_shared<Sums>(site.scan(PassRequest::of(*this), [&](const RowReader& reader) {
    return std::make_unique<Outcomes>(*this, layout, reader);
  }))};
}

Findings DeviancePass::run(SiteRows& site, const Task& task) const {
  const std::shared_ptr<const Sums> rows = site.segment();
  const auto sums = std::make_shared<Sums>(
      Sums{.rows = rows->rows, .dropped = rows->dropped, .fingerprint = rows->fingerprint});
  Findings findings{sums};
  Calibration calibration;
  if (knows_levels(levels, *rows)) {
    const std::shared_ptr<const Sums> found = CalibrationPass::run(site, task).sums;
    if (found->fingerprint != rows->fingerprint) refuse("its shard changed while it was being read");
    calibration = Calibration::from(found->values);
  } else {
    findings.notes.push_back(
        {"it has a level that the model has never seen, so it has no error", rows->rows});
  }
  findings.figures =
      calibration.score(Family(site.basis().spec()), static_cast<double>(site.least_group)).figures();
  if (site.least_cluster > 1) calibration.coarsen(static_cast<double>(site.least_group));
  sums->values = calibration.values();
  return findings;
}

}  // namespace fedric
