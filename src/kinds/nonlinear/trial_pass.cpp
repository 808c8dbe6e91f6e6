#include "kinds/nonlinear/trial_pass.h"

#include <algorithm>

#include "kinds/fitting/working_state.h"
#include "kinds/nonlinear/site_curve.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A block has the objective, the two sums for Huber's errors, the squares, and the Gram matrix.
constexpr std::size_t first_square = 3;

std::vector<double> powers_of_two(std::span<const std::int16_t> exponents) {
  std::vector<double> scales(exponents.size());
  std::ranges::transform(exponents, scales.begin(), [](int exponent) { return std::ldexp(1, exponent); });
  return scales;
}

WideVector block_of(const TrialPass& pass, const SiteCurve& curve, const SiteCurve::Evaluated& point,
                    double site_weight) {
  const std::vector<std::size_t>& columns = curve.shared_columns();
  const std::vector<double> scales = powers_of_two(pass.exponents);
  const Trial whole = curve.with_priors(point);
  const Segment gram = Elimination(whole.gram, point.own_columns, whole.roundoff).rest(columns);
  const DoubleDouble explained =
      whole.gram(columns.back(), columns.back()) - gram(columns.size() - 1, columns.size() - 1);
  const bool is_for_errors = pass.settings.weighting != Weighting::reweighted;
  WideVector block;
  block.append((whole.objective - explained) * scales.back() * scales.back());
  block.append(is_for_errors ? point.huber_sums.clipped_squares * site_weight * scales.back() * scales.back()
                             : 0);
  block.append(is_for_errors ? point.huber_sums.inliers : 0);
  for (std::size_t k = 0; k < columns.size(); ++k)
    block.append(whole.gram(columns[k], columns[k]).hi * scales[k] * scales[k]);
  block.append(scaled(gram, scales, 1).packed());
  return block;
}

std::string own_values_text(std::span<const CurveParameter> parameters, std::span<const double> values) {
  std::vector<std::string> items;
  for (std::size_t k = 0; k < parameters.size(); ++k) {
    if (parameters[k].per_site) items.push_back(parameters[k].name + " = " + rounded(values[k], 10));
  }
  return "its own parameters are " + join(items);
}

}  // namespace

SumShape TrialPass::shape() const {
  const auto block =
      static_cast<std::uint32_t>(first_square + exponents.size() + Segment::row_start(exponents.size()));
  return {.segment = false, .values = block * static_cast<std::uint32_t>(points.size()), .block = block};
}

Release TrialPass::run(SiteData& site, const Task& task) const {
  const BasisSpec& spec = site.basis().spec();
  const auto curve = std::make_shared<SiteCurve>(site, task, settings, needs_a_point);
  if (points.empty() || points.size() > most_points + spec.parameters.size() ||
      exponents.size() != curve->shared_columns().size())
    fail_misfit_model();
  const std::vector<SiteCurve::Evaluated> found = curve->evaluate(points);
  const auto has_fault = [](const SiteCurve::Evaluated& point) { return point.fault.has_value(); };
  if (needs_a_point && std::ranges::all_of(found, has_fault)) found.front().fault->raise();

  const auto sums = std::make_shared<Sums>(curve->counts());
  Release release(sums, AllRows());
  release.kept.push_back(curve);
  if (spec.huber > 0)
    release.row_sets.emplace_back(
        RowSubset{"--huber treats the outliers apart, however few they are, which would expose them"});
  const std::size_t size = shape().block;
  for (const SiteCurve::Evaluated& point : found) {
    const auto withhold = [sums, size, first = sums->values.size()] {
      std::fill_n(&sums->values.hi[first], size, no_value);
    };
    sums->values.append(point.fault ? WideVector(size) : block_of(*this, *curve, point, task.site_weight()));
    if (point.fault) {
      withhold();
      continue;
    }
    WeightedRows rows = curve->weighted_rows(point);
    if (!needs_a_point || points.size() > 1) rows.withhold = withhold;
    release.row_sets.emplace_back(std::move(rows));
  }
  if (std::ranges::any_of(found, has_fault) && is_simulated(spec))
    release.notes = {
        {"its simulator failed or could not be fitted at some trial values, so those steps were rejected",
         sums->rows}};
  if (is_last && site.basis().has_site_parameters() && !found.front().fault)
    release.for_owner = {own_values_text(spec.parameters, found.front().values)};
  return release;
}

std::vector<std::optional<TrialSums>> TrialPass::unpack(const WideVector& values) const {
  const std::vector<double> scales = powers_of_two(exponents);
  const double unit = 1 / scales.back();
  std::vector<std::optional<TrialSums>> all;
  for (std::size_t at = 0; at < values.size(); at += shape().block) {
    all.emplace_back();
    if (std::isnan(values.hi[at])) continue;
    const Segment gram = Segment::from(values.view(at + first_square + scales.size()), scales.size());
    all.back() = {
        scaled(gram, scales, -1), {}, values[at] * unit * unit, values[at + 1] * unit * unit, values[at + 2]};
    for (std::size_t k = 0; k < scales.size(); ++k)
      all.back()->squares.push_back(values.hi[at + first_square + k] / scales[k] / scales[k]);
  }
  return all;
}

}  // namespace fedric
