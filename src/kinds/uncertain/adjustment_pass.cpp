#include "kinds/uncertain/adjustment_pass.h"

#include <cmath>
#include <utility>

#include "kinds/rows/gram_accumulator.h"
#include "kinds/rows/reweighting.h"
#include "kinds/rows/shared_error.h"
#include "kinds/uncertain/adjusted_rows.h"

namespace fedric {
namespace {

class AdjustedGram final : public Accumulator {
 public:
  AdjustedGram(const SiteData& site, const RowContext& reader, AdjustedRows rows)
      : rows_(std::move(rows)),
        gram_(site.basis(), {.uncertainty = {.shared = site.row_spec().uncertainty.shared}},
              Precision::extended, reader) {}

  void add(const Rows& rows) override { gram_.add(rows_.adjust(rows)); }

  void drain_into(Sums& total) override {
    gram_.drain_into(total);
    total.values.resize(1);
    total.values.set(0, total.values[0] + std::exchange(rows_.chi2, 0));
  }

 private:
  AdjustedRows rows_;
  GramAccumulator gram_;
};

/// The sums with any shared error still in them, and the value of that error at which χ² is least. The rows'
/// inputs depend on that value, so the site reads them until it settles.
std::pair<Sums, double> settled_sums(SiteData& site, const Layout& layout, const WideVector& theta,
                                     const PassRequest& request) {
  constexpr int most_scans = 100;
  double error = 0, last_change = HUGE_VAL;
  for (int scan = 0; scan < most_scans; ++scan) {
    Sums sums = site.scan(request, [&](const RowContext& reader) {
      return std::make_unique<AdjustedGram>(site, reader, AdjustedRows(layout, reader, theta, error));
    });
    sums.values.resize(1);
    sums.values.set(0, sums.values[0] + error * error);
    const double next = shared_error(sums.segment, layout.keys().back());
    // In standard deviations of its estimate.
    const double change =
        std::abs(next - error) * std::sqrt(1 + sums.segment.arranged(std::array{shared_error_key})(0, 0).hi);
    if (change < 1e-9 || (change < 1e-4 && change >= last_change)) return {std::move(sums), error};
    std::tie(error, last_change) = std::pair(next, change);
  }
  refuse("the error that its rows share cannot be estimated, since the curve bends too much within it");
}

Sums without_shared_error(Sums sums, const Layout& layout) {
  const WideVector chi2 = std::exchange(sums.values, {});
  eliminate_shared_error(sums);
  sums.segment = {layout.keys(), sums.segment.arranged(layout.keys())};
  sums.values = chi2;
  return sums;
}

}  // namespace

Sums AdjustedSegmentPass::sums_at(SiteData& site) const {
  const Layout layout(site.basis(), levels);
  // A request lets a scan span several shards, but its checkpoint would not tell the shared error's values
  // apart.
  const PassRequest request =
      site.row_spec().uncertainty.shared.empty() ? PassRequest::of(*this) : PassRequest();
  return without_shared_error(settled_sums(site, layout, theta, request).first, layout);
}

Release AdjustmentPass::run(SiteData& site, const Task& task) const {
  const Layout layout(site.basis(), levels);
  auto [found, error] = settled_sums(site, layout, theta, {});
  const auto independent = std::make_shared<const Sums>(std::move(found));
  const auto sums = std::make_shared<Sums>(without_shared_error(*independent, layout));
  sums->values.set(0, sums->values[0] * task.site_weight());

  const auto for_each = [this, &site, layout, shared = error](const WeightedRows::Visit& visit) {
    std::optional<AdjustedRows> adjusted;
    std::optional<DesignRow> design;
    site.for_each_batch([&](const RowContext& reader, const Rows& rows) {
      if (!adjusted) adjusted.emplace(layout, reader, theta, shared);
      if (!design) design.emplace(layout, reader);
      const Rows moved = adjusted->adjust(rows);
      for (std::size_t r = 0; r < moved.count; ++r) {
        if (design->load(moved, r)) refuse_changed_shard();
        visit(design->columns(), moved.weights[r]);
      }
    });
  };
  return {sums, WeightedRows{design_gram(independent, layout), for_each}};
}

}  // namespace fedric
