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
      if (!pass_.has_moments) continue;
      const double distance = eta - (pass_.start + std::floor(place) * pass_.width);
      double* moment = &moments_[4 * static_cast<std::size_t>(place)];
      for (const double share : {1 - y, y}) {
        *moment++ += weight * share * distance;
        *moment++ += weight * share * distance * distance;
      }
    }
  }

  void drain_into(Sums& total) override {
    WideVector values = std::exchange(sums_, {}).values();
    values.append(WideVector(std::exchange(moments_, std::vector<double>(moments_.size()))));
    total.add({.values = std::move(values)});
  }

 private:
  const CalibrationPass& pass_;
  const RowContext& reader_;
  FittedRows fitted_;
  std::unique_ptr<Family> family_;
  Calibration sums_;
  std::vector<double> moments_ = std::vector<double>(pass_.has_moments ? CalibrationPass::moment_count : 0);
};

/// Rows that stand for those of a bin with one outcome: two of them, with the same mean and variance of η.
struct BinnedRow {
  double y, eta, weight;
};

std::vector<BinnedRow> binned_rows(const CalibrationPass& pass, const Family& family,
                                   const WideVector& values) {
  const bool has_moments = values.size() == Calibration::value_count + CalibrationPass::moment_count;
  const std::vector<Calibration::Bin> bins = Calibration::from(values).bins;
  std::vector<BinnedRow> rows;
  for (std::size_t k = 0; k < bins.size(); ++k) {
    for (const std::size_t y : {0U, 1U}) {
      const double weight = y == 1 ? bins[k].observed : bins[k].weight - bins[k].observed;
      if (!(weight > 1e-13 * bins[k].weight)) continue;
      double eta = family.link().eta(bins[k].fitted / bins[k].weight), spread = 0;
      if (has_moments) {
        const double* const moments = &values.hi[Calibration::value_count + 4 * k + 2 * y];
        eta = pass.start + static_cast<double>(k) * pass.width + moments[0] / weight;
        spread = std::sqrt(std::max(moments[1] / weight - std::pow(moments[0] / weight, 2), 0.0));
      }
      for (const double side : {-spread, spread})
        rows.push_back({static_cast<double>(y), eta + side, weight / 2});
    }
  }
  return rows;
}

/// Fits the outcome on an intercept and η by Fisher's scoring, from a slope of 0. It leaves the score as it
/// is if η is constant or separates the outcomes.
void add_calibration_slope(std::span<const BinnedRow> rows, const Family& family, Score& score) {
  constexpr int most_steps = 40;
  double weight = 0, centre = 0, events = 0;
  for (const BinnedRow& row : rows) {
    weight += row.weight;
    centre += row.weight * row.eta;
    events += row.weight * row.y;
  }
  double intercept = family.link().eta(events / weight), slope = 0;
  for (int step = 0; step < most_steps; ++step) {
    std::array<double, 3> information{};
    std::array<double, 2> gradient{};
    for (const BinnedRow& row : rows) {
      const double x = row.eta - centre / weight;
      const Derivatives at = family.derivatives(row.y, family.link().mean(intercept + slope * x));
      const double own = row.weight * at.information;
      information = {information[0] + own, information[1] + own * x, information[2] + own * x * x};
      gradient = {gradient[0] + row.weight * at.score, gradient[1] + row.weight * at.score * x};
    }
    const double mean = information[1] / information[0], left = information[2] - mean * information[1];
    if (!(left > 1e-12 * information[0])) return;
    const double change = (gradient[1] - mean * gradient[0]) / left,
                 shift = gradient[0] / information[0] - mean * change;
    slope += change;
    intercept += shift;
    if (std::abs(change) + std::abs(shift) > 1e-10) continue;
    std::tie(score.calibration_slope, score.calibration_slope_error) = std::pair(slope, 1 / std::sqrt(left));
    return;
  }
}

}  // namespace

Score score_of(const CalibrationPass& pass, const BasisSpec& spec, const WideVector& values,
               double least_rows) {
  const std::unique_ptr<Family> family = Family::of(spec);
  Score score = Calibration::from(values).score(family->response() == Family::Response::share, least_rows);
  if (!std::isnan(score.auc)) add_calibration_slope(binned_rows(pass, *family, values), *family, score);
  return score;
}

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
  CalibrationPass own = *this;
  own.has_moments = true;
  WideVector values;
  if (knows_levels(levels, *rows)) {
    const std::shared_ptr<const Sums> found = own.run(site, task).sums;
    if (found->fingerprint != rows->fingerprint) refuse_changed_shard();
    values = found->values;
  } else {
    release.notes.push_back({"it has a level that the model has never seen, so it has no error", rows->rows});
  }
  values.resize(Calibration::value_count + moment_count);
  const auto least = static_cast<double>(site.least_group);
  Score score = score_of(own, site.basis().spec(), values, least);
  if (site.least_cluster > 1) {
    if (has_moments) fail("rank 0 asked for sums in bins that the rules have not joined");
    const bool is_binary = Family::of(site.basis().spec())->response() == Family::Response::share;
    Calibration calibration = Calibration::from(values);
    calibration.coarsen(least, is_binary ? static_cast<double>(site.least_cluster) : 0);
    score.bins = calibration.score(is_binary, least).bins;
    values = calibration.values();
  }
  release.figures = score.figures();
  if (!has_moments) values.resize(Calibration::value_count);
  sums->values = std::move(values);
  return release;
}

}  // namespace fedric
