// Newton's method for a Cox model.
//
// With a shared baseline, the information needs the hazard at the new coefficients, which is known only after
// their round. So the sites are given the hazard that the last round's sums predict. Its error is of the
// order of the step's square, which keeps the convergence quadratic, and the score does not depend on it.

#include <numeric>

#include "kinds/cox/derivatives.h"
#include "kinds/cox/passes.h"
#include "kinds/fitting/newton.h"
#include "kinds/fitting/working_state.h"
#include "model/solve.h"

namespace fedric {
namespace {

/// A smaller sum of risks has lost digits to the masks.
constexpr double least_shared_risk = 1e-40;

/// Where a column of the plain state lies, to about its spread. The sites are told no more of it.
struct RoughPlace {
  RoughPlace(const Model& model, std::size_t column) {
    const Segment& state = model.state;
    const DoubleDouble mean = state(column, 0) / state(0, 0);
    variance = std::max((state(column, column) / state(0, 0) - mean * mean).hi, 0.0);
    const bool varies = variance > 1e-26 * mean.hi * mean.hi;
    unit = varies ? std::ldexp(1, std::ilogb(variance) / 2 - 1) : 1;
    centre = varies ? std::round(mean.hi / unit) * unit : mean.hi;
  }
  double variance, unit, centre;
};

/// What the fit carries from one round to the next.
struct CoxState {
  std::optional<double> null_deviance;
  /// On a grid: the last coefficients that were in range, and the values of their risk sets.
  std::vector<double> theta, risk_sets;
  bool is_last = false;
  /// The rounds that were withheld or out of range.
  std::int32_t failed_rounds = 0;
};

void visit_fields(Is<CoxState> auto& m, auto&& f) {
  visit_each(f, m.null_deviance, m.theta, m.risk_sets, m.is_last, m.failed_rounds);
}

class PartialLikelihood final : public Objective {
 public:
  PartialLikelihood(Model& model, Rounds& rounds, const FitOptions& options)
      : model_(model),
        rounds_(rounds),
        options_(options),
        layout_(model.layout()),
        terms_(layout_.terms().size()) {
    CoxPoint& point = pass_.point;
    merge_levels(point.reading.levels, model.levels, 0);
    point.reading.event_code = EventCodes::of(follow_up_, model.named_state()).settled(follow_up_);
    const std::size_t last = model.state.size() - 1;
    const DoubleDouble weight = model.state(0, 0);
    const double event_weight = follow_up_.has_event
                                    ? (model.state(last, 0) - weight * (point.reading.event_code - 1)).hi
                                    : weight.hi;
    if (!(event_weight > 1e-12 * weight.hi)) refuse("no row has an event, so a Cox model has nothing to fit");
    for (const std::size_t column : std::span(layout_.model_columns()).first(terms_)) {
      const RoughPlace place(model, column);
      point.scales.push_back(mask_scale(model, 0) / place.unit);
      sizes_.push_back(event_weight * place.variance + 1e-14 * model.state(column, column).hi);
      if (follow_up_.grid) point.reading.centre.push_back(place.centre);
    }
    point.scales.push_back(mask_scale(model, 0));
    if (!follow_up_.grid) return;
    point.reading.centre.push_back(
        layout_.offset_column() ? RoughPlace(model, *layout_.offset_column()).centre : 0);
    pass_.steps.resize(2 * all_strata(layout_).size() * follow_up_.grid->size());
  }

  Value evaluate(const WideVector& theta, bool) override {
    bool is_known = false;
    if (!state_.null_deviance) {
      if (!run_round(std::vector<double>(terms_)))
        refuse("the offsets are too far apart for their exponentials; rescale them");
      state_.null_deviance = deviance().hi;
      is_known = !follow_up_.grid && theta.hi == pass_.point.theta;
    }
    if (!is_known && !run_round(theta.hi)) return {.is_outside = true};
    const double weight = model_.state(0, 0).hi;
    return {deviance(), false, std::min(weight / model_.ledger.effective_rows(), 1.0), weight};
  }

  void accept() override {
    if (!has_ridge()) drop_aliased(matrices_.front(), sizes_);
    model_.working = working_state(layout_, matrices_.front(), WideVector(pass_.point.theta));
    model_.iteration.emplace();
  }

  // The last round comes once the steps are negligible, so all that it sums is at the estimates.
  bool is_finished() override { return std::exchange(state_.is_last, true); }

  void finish(DoubleDouble) override {
    const auto sums = ConcordanceSums::from(std::span(values_.hi).subspan(pass_.places().concordance));
    if (sums.events == 0) refuse("no event lies within --times {}", follow_up_.grid.value().text());
    Iteration& result = model_.iteration.value();
    result.deviance = deviance().hi;
    result.log_likelihood = -result.deviance / 2;
    result.null_deviance = state_.null_deviance.value();
    SurvivalFit& fit = result.survival.emplace(
        SurvivalFit{pass_.point.reading.event_code, sums.events, sums.estimate(), sums.error()});
    if (pass_.transform)
      fit.time_transform = options_.time_transform.empty() ? "identity" : options_.time_transform;
    if (matrices_.size() > 1) fit.hazard_tests = hazard_tests(layout_, matrices_);
    if (follow_up_.grid) add_baselines(fit);
  }

  std::string state() const override { return to_bytes(state_); }
  void restore(const std::string& state) override { state_ = from_bytes<CoxState>(state); }

  /// One more round, after the last.
  Robust sandwich() {
    const CoxSandwichPass pass{pass_.point, state_.risk_sets, {options_.groups_to_compare}};
    const std::size_t overlap = 1 + Segment::row_start(terms_);
    const WideVector values =
        rounds_
            .sum(PassRequest::of(pass),
                 {false, static_cast<std::uint32_t>(overlap + pass.overlap.value_count())})
            .values;
    pass.overlap.check(values.view(overlap), model_.basis);
    if (model_.basis.group() && values.hi[0] < 2)
      refuse("clustered errors need two clusters or more, but '{}' has one", model_.basis.spec().cluster);
    return {options_.errors,
            values.hi[0],
            {scaled(Segment::from(values.view(1), terms_), pass.point.scales, -1)}};
  }

 private:
  DoubleDouble deviance() const { return matrices_.front()(terms_, terms_); }
  bool has_ridge() const {
    return std::ranges::any_of(plain_problem(model_).problem.ridge, [](double ridge) { return ridge > 0; });
  }
  std::vector<RiskSet> risk_sets() const { return risk_sets_in(state_.risk_sets, pass_.point.scales); }

  /// Returns false if some risks are out of range.
  bool run_round(const std::vector<double>& theta) {
    pass_.point.theta = theta;
    pass_.is_last = state_.is_last;
    // An early step may overshoot to where one row has too much leverage, and a site then withholds the
    // round. After a few of those it must refuse instead, so that the user learns the cause.
    constexpr std::int32_t most_failed_rounds = 4;
    pass_.may_withhold = state_.null_deviance && !state_.is_last && state_.failed_rounds < most_failed_rounds;
    if (state_.is_last && !has_ridge() && !options_.wants_only_estimates) pass_.transform = time_transform();
    const std::vector<std::pair<double, double>> assumed = predict_steps();
    const CoxPass::Places at = pass_.places();
    values_ = rounds_.sum(PassRequest::of(pass_), at.shape()).values;
    if (values_.hi[0] != 0) {
      ++state_.failed_rounds;
      return false;
    }
    const auto matrix_at = [&](std::size_t place) {
      return scaled(Segment::from(values_.view(place), terms_ + 1), pass_.point.scales, -1);
    };
    matrices_ = {matrix_at(at.matrix)};
    if (pass_.transform && !std::isnan(values_.hi[at.tests]))
      matrices_.insert(matrices_.end(), {matrix_at(at.tests), matrix_at((at.tests + at.end) / 2)});
    return !follow_up_.grid ||
           add_risk_sets(std::span(values_.hi)
                             .subspan(at.risk_sets, pass_.steps.size() / 2 * RiskSet::value_count(terms_)),
                         assumed);
  }

  /// Sets the pass's steps from the sums of risks that its coefficients should give, and returns those sums.
  std::vector<std::pair<double, double>> predict_steps() {
    const auto predicted = [&](const std::vector<double>& sums) {
      double change = 0;
      for (std::size_t k = 0; k < terms_; ++k) change += (pass_.point.theta[k] - state_.theta[k]) * sums[k];
      return sums.back() > 0 ? sums.back() * std::exp(std::clamp(change / sums.back(), -30.0, 30.0)) : 0;
    };
    std::vector<std::pair<double, double>> assumed;
    for (const RiskSet& set : risk_sets()) {
      const std::size_t time = assumed.size();
      const Hazard hazard(set, breslow_, assumed.emplace_back(predicted(set.rest), predicted(set.failing)));
      pass_.steps[2 * time] = hazard.surviving;
      pass_.steps[2 * time + 1] = hazard.failing;
    }
    return assumed;
  }

  bool add_risk_sets(std::span<const double> values, const std::vector<std::pair<double, double>>& assumed) {
    const std::vector<RiskSet> sets = risk_sets_in(values, pass_.point.scales);
    if (std::ranges::any_of(sets, [](const RiskSet& set) {
          return set.events > 0 && !(set.rest.back() + set.failing.back() > least_shared_risk);
        }))
      return false;
    std::tie(state_.theta, state_.risk_sets) =
        std::pair(pass_.point.theta, std::vector(values.begin(), values.end()));
    for (std::size_t power = 0; power < matrices_.size(); ++power) {
      const auto factor = [&](std::size_t time) { return std::pow(pass_.transform.value()(time, 0), power); };
      CoxDerivatives derivatives(terms_, Precision::extended,
                                 power > 0 ? factor : std::function<double(std::size_t)>());
      double events = 0, expected = 0;
      for (std::size_t time = 0; time < sets.size(); ++time) {
        const RiskSet& set = sets[time];
        const Hazard exact(set, breslow_),
            given = assumed.empty() ? exact : Hazard(set, breslow_, assumed[time]);
        derivatives.add_risk_set(time, set, exact, given);
        derivatives.log_likelihood -= log_denominator(set, breslow_);
        events += set.weight;
        expected += given.surviving * set.rest.back() + given.failing * set.failing.back();
      }
      Segment& matrix = matrices_[power];
      matrix.advance(derivatives.total());
      // Most of the error in the predicted hazard is a factor that all the times share.
      for (std::size_t k = 0; k < Segment::row_start(terms_) && events > 0; ++k)
        matrix.packed().set(k, matrix.packed()[k] * (events / expected));
    }
    return true;
  }

  TimeTransform time_transform() const {
    const RoughPlace place(model_, layout_.design_width() + (follow_up_.has_start ? 1 : 0));
    TimeTransform transform{place.centre, place.unit, options_.time_transform == "log"};
    if (transform.is_log) transform.unit = std::max(place.centre, place.unit);
    if (!follow_up_.grid) return transform;
    const std::vector<double>& points = follow_up_.grid->points();
    const std::vector<RiskSet> sets = risk_sets();
    std::vector<double> at_points;
    double survival = 1;
    for (std::size_t k = 0; k < points.size(); ++k) {
      double events = 0, rows = 0;
      for (std::size_t time = k; time < sets.size(); time += points.size()) {
        events += sets[time].events;
        rows += sets[time].rows;
      }
      at_points.push_back(events == 0                       ? 0
                          : options_.time_transform == "km" ? 1 - survival
                                                            : transform(k, points[k]));
      if (events > 0) survival *= 1 - events / rows;
    }
    return {.at_points = std::move(at_points)};
  }

  void add_baselines(SurvivalFit& fit) const {
    const std::vector<double>& centre = pass_.point.reading.centre;
    const std::vector<RiskSet> sets = risk_sets();
    auto set = sets.begin();
    for (const Stratum& stratum : all_strata(layout_)) {
      Baseline baseline{{centre.begin(), centre.end() - 1}, centre.back(), no_value};
      for (const double time : follow_up_.grid.value().points()) {
        if (set->rows > 0) baseline.end = time;
        extend_baseline(baseline, time, *set++, breslow_);
      }
      if (!std::isnan(baseline.end)) fit.baselines[stratum.key] = std::move(baseline);
    }
  }

  Model& model_;
  Rounds& rounds_;
  const FitOptions& options_;
  const FollowUp& follow_up_ = model_.basis.follow_up().value();
  bool breslow_ = model_.basis.spec().breslow_ties;
  Layout layout_;
  std::size_t terms_;
  /// For `drop_aliased`.
  std::vector<double> sizes_;
  CoxPass pass_;
  CoxState state_;
  /// Of the last round: its total, and the derivatives that `hazard_tests` takes, or only the first of them.
  WideVector values_;
  std::vector<Segment> matrices_;
};

}  // namespace

void fit_cox(Model& model, Rounds& rounds, const FitOptions& options) {
  const WideVector zeros(model.layout().terms().size());
  PartialLikelihood objective(model, rounds, options);
  const bool has_start = options.start && &options.start->kind() == &model.kind();
  minimize(objective, model, rounds, options,
           {.start = has_start ? coefficients_from(*options.start, model) : zeros,
            .fallback = zeros,
            .divergence = "they put the events in order, as when a level has no event",
            .ignores_constant = true});
  if (!options.errors.empty()) model.robust = objective.sandwich();
}

}  // namespace fedric
