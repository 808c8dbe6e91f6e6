#include "kinds/nonlinear/curve_fit.h"

#include <algorithm>
#include <numeric>

#include "basis/terms/expansion.h"
#include "kinds/fitting/working_state.h"
#include "kinds/nonlinear/diagnosis.h"
#include "kinds/nonlinear/trial_rounds.h"
#include "model/statistics/inference.h"
#include "model/statistics/moments.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Past this many rows times parameters, a trial costs more than a round does outside a study.
constexpr double cheap_trial = 1e5;
/// Projection is left out if it needs more columns than this, and than twice the parameters.
constexpr std::size_t most_projection_columns = 40;

class CurveFit {
 public:
  CurveFit(Model& model, Rounds& rounds, const FitOptions& options)
      : model_(model),
        rounds_(rounds),
        options_(options),
        spec_(model.basis.spec()),
        settings_(parameter_settings(model)),
        is_plain_(!model.basis.has_site_parameters() && spec_.huber == 0 && spec_.uncertain_inputs.empty()) {}

  void run() {
    choose_start();
    const CurveSettings settings{settings_, projected(), is_plain_};
    std::optional<Trial> first;
    if (std::ranges::any_of(start_, [](double value) { return std::isnan(value); }))
      first = guess_start(settings);
    TrialRounds trials(model_, rounds_, settings, start_);
    if (!first) first = trials.run({gathered(start_, trials.fitted())}, TrialRounds::Round::first).front();
    if (!first->exists())
      refuse(
          "at {}, the curve or its derivatives are too large to be summed; give --parameters nearer the data",
          values_text(spec_.parameters, start_));
    rounds_to_start_ = model_.later_rounds;
    SearchResult found = search(trials, *first);
    if (found.outcome == SearchResult::Outcome::stalled && is_simulated(spec_)) {
      trials.stretch_differences();
      if (const Trial again = trials.run({found.best.values}).front(); again.exists()) {
        for (ParameterSettings& parameter : settings_) parameter.stretch = noisy_stretch;
        found = search(trials, again);
      }
    }
    const std::vector<std::string> names = model_.layout().terms();
    check_outcome(found, {names, first->values, 1 + model_.later_rounds, is_simulated(spec_), spec_.huber > 0,
                          model_.basis.has_site_parameters()});
    finish(trials, found, names);
  }

 private:
  // A checkpoint holds only values to start from, since a simulator may have changed between the runs.
  void choose_start() {
    for (const CurveParameter& parameter : spec_.parameters)
      start_.push_back(parameter.start.value_or(no_value));
    if (options_.start && options_.start->basis.has_parameters()) {
      const std::vector<std::string> names = names_of(options_.start->basis.spec().parameters);
      const std::vector<double> values = fitted_values(*options_.start);
      for (std::size_t k = 0; k < start_.size(); ++k) {
        const auto known = std::ranges::find(names, spec_.parameters[k].name);
        if (known != names.end())
          start_[k] =
              std::min(std::max(values[known - names.begin()], settings_[k].lower), settings_[k].upper);
      }
    }
    for (std::size_t k = 0; k < start_.size(); ++k) {
      const double lower = settings_[k].lower, upper = settings_[k].upper;
      if (!(lower <= upper) || lower == HUGE_VAL || upper == -HUGE_VAL)
        refuse("the bounds of {} are {} and {}, which leave it no value", spec_.parameters[k].name, lower,
               upper);
      if (start_[k] < lower || start_[k] > upper)
        refuse("{} starts at {}, which is outside its bounds, {} and {}", spec_.parameters[k].name, start_[k],
               lower, upper);
    }
    const std::string saved = rounds_.resume(to_bytes(spec_, settings_, start_, model_.ledger.sites));
    if (!saved.empty()) start_ = from_bytes<std::vector<double>>(saved);
  }

  std::vector<std::size_t> projected() const {
    std::vector<std::size_t> unbounded;
    for (std::size_t k = 0; is_plain_ && k < settings_.size(); ++k) {
      if (std::isinf(settings_[k].lower) && std::isinf(settings_[k].upper)) unbounded.push_back(k);
    }
    std::vector<std::size_t> linear = linear_parameters(model_.basis, unbounded);
    if (CurveColumns(model_.basis, linear).size() > std::max(most_projection_columns, 2 * settings_.size()))
      linear.clear();
    return linear;
  }

  /// Every combination of the values to try for the parameters that have no start, or an even sample of
  /// those.
  std::vector<std::vector<double>> starting_points(std::vector<std::size_t>& linear) const {
    const Layout layout = model_.layout();
    std::vector<std::vector<double>> points{start_};
    for (const auto& [parameter, role, block] : model_.basis.expansion().curve->guesses) {
      if (!std::isnan(start_[parameter])) continue;
      const std::size_t column = layout.block_start(block);
      const Moments input = column_moments(model_, std::span(&column, 1));
      if (!(input.deviation > 0))
        refuse("{} is the same in every row, so the rows cannot trace a curve",
               model_.basis.blocks()[block].label);
      const std::vector<double> grid = starting_grid(role, input.mean, input.deviation);
      if (grid.empty()) linear.push_back(parameter);
      const std::vector<std::vector<double>> before =
          grid.empty() ? decltype(points)() : std::exchange(points, {});
      const std::size_t count = before.size() * grid.size();
      // A stride with no factor in common with the grid's size comes to all its values.
      std::size_t stride = (count + TrialPass::most_points - 1) / TrialPass::most_points;
      while (count > 0 && std::gcd(stride, grid.size()) > 1) ++stride;
      for (std::size_t at = 0; at < count; at += stride) {
        points.push_back(before[at / grid.size()]);
        points.back()[parameter] =
            std::clamp(grid[at % grid.size()], settings_[parameter].lower, settings_[parameter].upper);
      }
    }
    return points;
  }

  /// Completes the starting values in one round. Returns the trial there if it serves the fit with these
  /// settings.
  std::optional<Trial> guess_start(const CurveSettings& of_fit) {
    std::vector<std::size_t> unknown;
    const std::vector<std::vector<double>> points = starting_points(unknown);
    const std::vector<std::size_t> linear = linear_parameters(model_.basis, unknown);
    for (const std::size_t k : unknown) {
      if (std::ranges::count(linear, k) == 0)
        refuse(
            "the formula is not linear in {}, so no starting value can be found for it; give one with "
            "--parameters",
            spec_.parameters[k].name);
    }
    const std::vector<Trial> trials =
        TrialRounds(model_, rounds_, {settings_, linear, true}, points[points.size() / 2])
            .run(points, TrialRounds::Round::first);
    const Trial& best =
        *std::ranges::min_element(trials, {}, [](const Trial& trial) { return trial.objective.hi; });
    if (!best.exists())
      refuse(
          "no starting values were found, since at each that was tried some site had no sums or withheld "
          "them under its rules; give them with --parameters");
    for (std::size_t k = 0; k < start_.size(); ++k)
      start_[k] = std::clamp(best.values[k], settings_[k].lower, settings_[k].upper);
    return of_fit.is_plain && of_fit.projected == linear ? std::optional(best) : std::nullopt;
  }

  SearchOptions search_options() const {
    using enum SearchOptions::Trials;
    const bool simulates = is_simulated(spec_);
    const double rows = model_.ledger.effective_rows();
    const bool is_cheap = rows * static_cast<double>(settings_.size()) <= cheap_trial;
    const std::size_t response = model_.state.size() - 1;
    // A site under a policy answers only so many rounds, and one is kept for the last.
    const std::size_t most =
        options_.most_rounds ? *options_.most_rounds + rounds_to_start_ : TrialPass::most_rounds - 1;
    return {simulates                              ? (options_.rounds_are_slow ? some : few)
            : options_.rounds_are_slow || is_cheap ? many
                                                   : few,
            rows, model_.state(response, response).hi, simulates,
            most - std::min<std::size_t>(most, model_.later_rounds)};
  }

  SearchResult search(TrialRounds& trials, const Trial& start) {
    SearchOptions options = search_options();
    options.on_progress = [&](const Trial& best) {
      trials.centre_on(best);
      rounds_.save(to_bytes(trials.all_values(best.values)));
    };
    options.on_progress(start);
    return search_from(start, trials.space(), options,
                       [&](const auto& points) { return trials.run(points); });
  }

  /// The variance of a row in Huber's formula for the errors of the estimates.
  double huber_variance(const TrialSums& sums, double parameters) const {
    const double rows = model_.ledger.effective_rows(), share = sums.inliers.hi / rows;
    if (!(sums.inliers.hi > parameters))
      refuse(
          "only {:.0f} of the {} rows lie within --huber {} of the curve, which is too few to give errors; "
          "raise it to about 1.3 times the standard deviation of a good row",
          sums.inliers.hi, rows, spec_.huber);
    const double correction = 1 + parameters / rows * (1 - share) / share;
    return std::pow(correction / share, 2) * sums.clipped_squares.hi / (rows - parameters);
  }

  void finish(const TrialRounds& trials, const SearchResult& found, std::span<const std::string> names) {
    Iteration& iteration = model_.iteration.emplace();
    if (settings_.front().stretch > 1) iteration.parameters[stretch_key] = noisy_stretch;
    std::vector<double> values = found.best.values;
    WideVector step(values.size() + 1);
    for (std::size_t j = 0; j < values.size(); ++j) {
      values[j] = std::clamp(values[j] + found.step[j], trials.space().lower[j], trials.space().upper[j]);
      step.hi[j] = found.best.values[j] - values[j];
      if (found.is_held[j]) iteration.at_bounds[names[j]] = values[j];
    }
    step.hi.back() = 1;
    auto details = std::any_cast<TrialRounds::Details>(found.best.details);
    const DoubleDouble change =
        details.gram.quadratic_form(step) - details.gram(values.size(), values.size());
    iteration.deviance = std::max((details.objective + change).hi, 0.0);
    for (std::size_t k = 0; k < start_.size(); ++k) {
      if (!spec_.parameters[k].per_site) continue;
      iteration.parameters[own_start_key + spec_.parameters[k].name] = start_[k];
      // A prior is one more observation of its parameter.
      if (settings_[k].ridge == 0) iteration.empty_rows += static_cast<double>(model_.ledger.sites.size());
    }
    if (spec_.huber == 0) iteration.log_likelihood = normal_log_likelihood(model_, iteration.deviance);

    if (spec_.huber > 0 || model_.basis.has_site_parameters()) {
      const Weighting weighting = spec_.huber == 0          ? Weighting::reweighted
                                  : options_.errors.empty() ? Weighting::equal
                                                            : Weighting::inliers;
      TrialRounds last(model_, rounds_, {settings_, {}, false, weighting}, trials.all_values(values));
      last.centre_on(found.best);
      const Trial there = last.run({values}, TrialRounds::Round::last).front();
      if (!there.exists())
        refuse("the sums at the estimates are outside the range of the masks; rescale the parameters");
      details = std::any_cast<TrialRounds::Details>(there.details);
    }
    Segment information = Segment::from(details.gram.packed().view(), values.size());
    double squares = iteration.deviance;
    if (spec_.huber > 0) {
      const double parameters =
          static_cast<double>(values.size() - iteration.at_bounds.size()) + iteration.empty_rows;
      const double variance = huber_variance(details.sums, parameters);
      iteration.parameters[inliers_key] = details.sums.inliers.hi / model_.ledger.effective_rows();
      squares = variance * (model_.ledger.effective_rows() - parameters);
      // Stated uncertainties set the least that the errors can be.
      if (spec_.states_uncertainties)
        information.scale(iteration.parameters[information_factor_key] = 1 / std::max(variance, 1.0));
    }
    set_curve_estimates(model_, information, values, squares);
  }

  Model& model_;
  Rounds& rounds_;
  const FitOptions& options_;
  const BasisSpec& spec_;
  std::vector<ParameterSettings> settings_;
  /// True for least squares on exact inputs, with no parameters of a site's own.
  bool is_plain_;
  /// NaN stands for a value that is yet to be guessed.
  std::vector<double> start_;
  /// These do not count towards --max-iterations.
  std::size_t rounds_to_start_ = 0;
};

}  // namespace

void fit_curve(Model& model, Rounds& rounds, const FitOptions& options) {
  CurveFit(model, rounds, options).run();
}

// At the minimum, the products of the residuals with the terms balance the pull of the prior.
void set_curve_estimates(Model& model, const Segment& information, std::span<const double> values,
                         double squares) {
  const Layout layout = model.layout();
  const std::vector<std::size_t> columns = layout.working_columns();
  const auto is_free = [&](std::size_t k) { return !model.iteration->at_bounds.contains(layout.terms()[k]); };
  model.working = Segment(layout.keys().size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    for (std::size_t j = 0; j <= i && is_free(i); ++j) {
      if (is_free(j)) model.working.set(columns[i], columns[j], information(i, j));
    }
    const std::string& name = layout.terms()[i];
    model.working.set(columns.back(), columns[i],
                      two_sum(values[i], -model.tuning.prior.of(name).value_or(0)) *
                          model.tuning.ridge.of(name).value_or(0));
  }
  model.working.set(columns.back(), columns.back(), squares);
  add_fit_to_residual(model.working, WideVector(values), columns);
}

std::vector<double> fitted_values(const Model& model) {
  std::vector<double> values;
  Parameters known = model.parameters();
  auto estimate = model.estimates.responses.at(0).coef.begin();
  for (const CurveParameter& parameter : model.basis.spec().parameters)
    values.push_back(parameter.per_site ? known[own_start_key + parameter.name] : *estimate++);
  return values;
}

}  // namespace fedric
