#include <algorithm>

#include "kinds/rows/strata.h"
#include "model/statistics/inference.h"
#include "node/local/model_rows.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Writes exp(−Λ) at each time, and then any intervals. As in R's survfit, those are symmetric in Λ, and
/// allow for the errors of both the baseline and the coefficients.
class SurvivalPredictor {
 public:
  SurvivalPredictor(const Model& model, const TimeGrid& times, std::optional<double> level)
      : times_(times.points()), theta_(model.multipliers(0).hi) {
    if (!level) return;
    quantile_ = Predictor(model, level).quantile();
    factors_ = covariance_factors(model);
  }

  std::vector<std::string> header() const {
    std::vector<std::string> names;
    names.reserve(3 * times_.size());
    for (const double time : times_) names.push_back("survival_" + number_text(time));
    for (std::size_t k = 0; quantile_ && k < times_.size(); ++k) {
      for (const char* end : {"_conf_lower", "_conf_upper"}) names.push_back(names[k] + end);
    }
    return names;
  }

  /// Returns false if it has left out a time past the baseline's end.
  bool fill(const Baseline& baseline, std::span<const double> phi, double offset,
            std::span<double> line) const {
    const std::size_t terms = theta_.size();
    if (baseline.centre.size() != terms || baseline.slopes.size() != terms * baseline.times.size() ||
        baseline.hazard.size() != baseline.times.size() || baseline.variance.size() != baseline.times.size())
      refuse("the model's baseline hazard is damaged");
    double eta = offset - baseline.shift;
    for (std::size_t j = 0; j < terms; ++j) eta += (phi[j] - baseline.centre[j]) * theta_[j];
    const double risk = std::exp(eta);
    for (std::size_t k = 0; k < times_.size(); ++k) {
      const double rounding = 1e-13 * std::abs(times_[k]);
      if (times_[k] - rounding > baseline.end) return false;
      const auto steps = static_cast<std::size_t>(
          std::ranges::upper_bound(baseline.times, times_[k] + rounding) - baseline.times.begin());
      const double hazard = steps > 0 ? risk * baseline.hazard[steps - 1] : 0;
      line[k] = std::exp(-hazard);
      if (!quantile_) continue;
      const double half = steps > 0 ? *quantile_ * risk * error(baseline, steps - 1, phi) : 0;
      line[times_.size() + 2 * k] = std::exp(-hazard - half);
      line[times_.size() + 2 * k + 1] = std::min(std::exp(half - hazard), 1.0);
    }
    return true;
  }

 private:
  double error(const Baseline& baseline, std::size_t step, std::span<const double> phi) const {
    WideVector gradient(phi.size());
    for (std::size_t j = 0; j < phi.size(); ++j)
      gradient.hi[j] =
          baseline.hazard[step] * (phi[j] - baseline.centre[j]) - baseline.slopes[step * phi.size() + j];
    double variance = baseline.variance[step];
    for (const WideVector& factor : factors_)
      variance += std::pow(dot(factor.view(), gradient.view(), phi.size()).hi, 2);
    return std::sqrt(variance);
  }

  std::vector<double> times_, theta_;
  std::optional<double> quantile_;
  std::vector<WideVector> factors_;
};

}  // namespace

std::vector<Warning> predict_survival(const Model& given, const Source& source, const PredictOptions& options,
                                      Activity& activity, const LineSink& sink) {
  if (options.as_link) refuse("--times gives chances of survival, so it does not go with --type link");
  const FollowUp& follow_up = given.basis.follow_up().value();
  const std::map<std::string, Baseline>& baselines = given.iteration.value().survival.value().baselines;
  if (baselines.empty())
    refuse(
        "each site keeps its own baseline hazard, so --times needs that site's rows; give them with "
        "--effects SHARD, or train with --times for a baseline that all share");
  const TimeGrid times(options.times);
  for (const double time : times.points()) {
    if (follow_up.grid && !follow_up.grid->has_point(time))
      refuse("the model knows its baseline hazard only at the times {}, and {} is not one of them",
             follow_up.grid->text(), time);
  }
  Model model = given;
  model.basis = given.basis.reading_groups(follow_up.strata);
  const SurvivalPredictor predictor(given, times, options.interval);
  ModelRows file(model, source, options, RowReader::Purpose::predict, knows_weights(model, options.row_spec));
  std::size_t too_late = 0, in_unknown_strata = 0;
  const auto fill = [&](const Rows& rows, std::size_t row, std::span<double> line) {
    Stratum stratum;
    for (const std::size_t variable : follow_up.strata) stratum.add(file.level_key(rows, variable, row), "");
    const auto baseline = baselines.find(stratum.key);
    if (baseline == baselines.end()) {
      ++in_unknown_strata;
    } else if (!predictor.fill(baseline->second, file.design().phi(), file.design().offset(), line)) {
      ++too_late;
    }
    file.check_extrapolation(
        file.design().phi(), [&](std::size_t v) { return rows.variables[v][row]; }, row, 1);
  };
  file.write(predictor.header(), options.row_spec.kept.size(), fill, activity, sink);

  std::vector<Warning> notes = file.notes();
  if (in_unknown_strata > 0)
    notes.push_back({Warning::levels, fmt::format("NA stands for {} whose stratum has no baseline hazard",
                                                  counted(in_unknown_strata, "row"))});
  if (too_late > 0)
    notes.push_back({Warning::extrapolation,
                     fmt::format("NA stands for a time past the longest follow-up in the stratum, in {}",
                                 counted(too_late, "row"))});
  return notes;
}

}  // namespace fedric
