#include "kinds/nonlinear/curve_scores.h"

#include <numeric>

#include "kinds/fitting/working_state.h"
#include "kinds/linear/residual_pass.h"
#include "kinds/linear/site_tests.h"
#include "kinds/nonlinear/site_curve.h"
#include "model/solve.h"
#include "model/statistics/moments.h"

namespace fedric {
namespace {

constexpr std::size_t binned_values = ResidualPass::bins * ResidualPass::values_in_bin;

class CurveResiduals final : public Accumulator {
 public:
  CurveResiduals(const CurveResidualPass& pass, LinearRows rows, double shared_error)
      : pass_(pass), rows_(std::move(rows)), shared_error_(shared_error) {}

  void add(const Rows& rows) override {
    rows_.load(rows);
    ones_.resize(rows.count, 1);
    fitted_.resize(rows.count);
    residuals_.resize(rows.count);
    for (std::size_t r = 0; r < rows.count; ++r) {
      residuals_[r] = rows_.columns.back()[r] + (rows.shared != nullptr ? rows.shared[r] * shared_error_ : 0);
      fitted_[r] = rows.values.back()[r] - residuals_[r];
      add_to_bin(bins_, 0, (fitted_[r] - pass_.start) / pass_.width, fitted_[r], residuals_[r]);
    }
    std::vector<const double*> columns{ones_.data(), fitted_.data()};
    columns.insert(columns.end(), rows_.columns.begin(), rows_.columns.end());
    columns.back() = residuals_.data();
    gram_.grow(columns.size());
    if (!kernel_.accumulate(columns, rows_.own_weights, rows.count, gram_))
      refuse("the squares of the curve overflow");
  }

  void drain_into(Sums& total) override {
    WideVector values = std::exchange(bins_, WideVector(binned_values));
    values.append(std::exchange(gram_, {}).packed());
    total.add({.values = std::move(values)});
  }

 private:
  const CurveResidualPass& pass_;
  LinearRows rows_;
  double shared_error_;
  GramKernel kernel_;
  Segment gram_;
  WideVector bins_{binned_values};
  std::vector<double> ones_, fitted_, residuals_;
};

/// The Gram matrix of a CurveResidualPass, without the column of any shared error.
Segment scored_gram(const SiteData& site, const WideVector& values) {
  const std::size_t error = 2 + site.basis().spec().parameters.size();
  const bool shares = !site.row_spec().uncertainty.shared.empty();
  if (values.size() != binned_values + Segment::row_start(error + (shares ? 2 : 1))) refuse_changed_shard();
  Segment gram = Segment::from(values.view(binned_values), error + (shares ? 2 : 1));
  if (!shares) return gram;
  gram.add(error, error, 1);
  std::vector<std::size_t> kept(error + 1);
  std::iota(kept.begin(), kept.end(), 0);
  ++kept.back();
  return Elimination(gram, {error}).rest(kept);
}

/// That Gram matrix as the segment of the linear model whose solution is the estimates.
Sums linear_segment(const Model& model, const Segment& gram) {
  const Layout layout = model.layout();
  std::vector<std::size_t> places(layout.keys().size(), Segment::absent);
  places.front() = 0;
  places[layout.offset_column().value()] = 1;
  for (std::size_t k = 0; k <= layout.terms().size(); ++k) places[layout.model_columns()[k]] = 2 + k;
  Segment segment = gram.gather(places);
  add_fit_to_residual(segment, model.estimates.responses.front().theta(), layout.model_columns());
  return {{layout.keys(), std::move(segment)}};
}

}  // namespace

Release CurveResidualPass::run(SiteData& site, const Task& task) const {
  if (fitted.settings.is_plain || fitted.settings.weighting != Weighting::reweighted) fail_misfit_model();
  const auto curve = std::make_shared<SiteCurve>(site, task, fitted.settings, true);
  const SiteCurve::Evaluated point = curve->evaluate_one(fitted.values);
  Release release(std::make_shared<const Sums>(curve->scan([&](const RowContext& reader) {
                    return std::make_unique<CurveResiduals>(*this, curve->rows_at(point, reader),
                                                            point.shared_error);
                  })),
                  curve->weighted_rows(point));
  release.kept.push_back(curve);
  return release;
}

CurveScorePass CurveScorePass::of(const Model& model) {
  const Moments moments = response_moments(model);
  CurveScorePass pass{
      {{{}, model.working.packed(), {}, model.tuning}, model.estimates, model.ledger.effective_rows()},
      {FittedCurve::of(model, Weighting::reweighted), moments.mean - 2 * moments.deviation,
       4 * moments.deviation / ResidualPass::bins}};
  for (std::size_t k = 0; k < model.working.size(); ++k)
    pass.linear.whole.roundoff.push_back(working_roundoff(model, k));
  return pass;
}

Release CurveScorePass::run(SiteData& site, const Task& task) const {
  const auto without = task.argument.empty() ? WithoutSite() : from_bytes<WithoutSite>(task.argument);
  const std::shared_ptr<const Sums> whole = site.segment();
  const double weight = without.fingerprint == whole->fingerprint ? -without.sum_weight.duration.hi : 0;
  const std::optional<Sums> of_shards = site.sum_of_shards(PassRequest::of(residuals));
  Release release = of_shards ? Release(std::make_shared<const Sums>(*of_shards), AllRows())
                              : residuals.run(site, {.sum_weight = SumWeight{weight > 0 ? weight : 1, 1}});
  const std::shared_ptr<const Sums> sums = std::exchange(release.sums, whole);
  if (sums->fingerprint != whole->fingerprint) refuse_changed_shard();

  const Model model = linear.model(site.basis());
  const Segment gram = scored_gram(site, sums->values);
  const std::size_t residual = gram.size() - 1;
  Score score{.rmse = {sqrt(gram(residual, residual) / gram(0, 0)).hi}, .bins = {{}}};
  score.complete(1);
  if (tests_sites(site.basis())) {
    compare_with_the_rest(score, model, linear_segment(model, gram), weight);
  } else {
    score.bias = {(gram(residual, 0) / gram(0, 0)).hi};
    if (model.traits().has_known_scale)
      score.chi2 = {gram(residual, residual).hi * (weight > 0 ? weight : 1)};
  }
  // A site's fitted values would tell its own parameters.
  if (!site.basis().has_site_parameters())
    score.bins = {
        joined_bins(std::span(sums->values.hi).first(binned_values), static_cast<double>(site.least_group))};
  if (!site.row_spec().uncertainty.shared.empty()) score.rmse = {no_value};
  release.figures = score.figures();
  return release;
}

}  // namespace fedric
