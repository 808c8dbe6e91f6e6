#include "model/statistics/calibration.h"

#include <algorithm>
#include <cmath>
#include <ranges>
#include <utility>

namespace fedric {
namespace {

using Bin = Calibration::Bin;

/// Merges the bins into one, at the mean position of their rows.
void merge_bins(std::span<Bin> bins) {
  Bin all;
  double places = 0;
  for (std::size_t k = 0; k < bins.size(); ++k) {
    places += static_cast<double>(k) * bins[k].rows;
    all.add(std::exchange(bins[k], {}));
  }
  if (all.rows > 0) bins[static_cast<std::size_t>(std::lround(places / all.rows))] = all;
}

/// Merges neighbouring bins until each run has `least` effective rows, and stores the run at its mean
/// position. At most one run ends in each `step` rows. Leftover rows join the last run.
void join_runs(std::vector<Bin>& bins, double least, double step) {
  Bin run;
  double places = 0, rows = 0, goal = step;
  Bin* last = nullptr;
  for (std::size_t k = 0; k < bins.size(); ++k) {
    places += static_cast<double>(k) * bins[k].rows;
    rows += bins[k].rows;
    run.add(std::exchange(bins[k], {}));
    if (run.rows == 0 ||
        (!(run.has_rows(least) && rows >= goal - 1e-6) && (k + 1 < bins.size() || last != nullptr)))
      continue;
    goal = step * (std::floor(rows / step + 1e-9) + 1);
    last = &bins[static_cast<std::size_t>(std::lround(std::exchange(places, 0) / run.rows))];
    *last = std::exchange(run, {});
  }
  // A heavy row may leave its new bin too few effective rows in turn.
  while (run.rows > 0 && last != nullptr) {
    last->add(std::exchange(run, {}));
    const auto before = std::find_if(std::reverse_iterator(last), std::reverse_iterator(bins.data()),
                                     [](const Bin& bin) { return bin.rows > 0; });
    if (last->has_rows(least) || before.base() == bins.data()) break;
    run = std::exchange(*last, {});
    last = &*before;
  }
}

/// DeLong's, from each row's share of the other outcome's rows that it is in order with.
double area_error(const std::vector<Bin>& bins, const Bin& all, double area) {
  const double events = all.observed, others = all.weight - all.observed;
  double events_below = 0, others_below = 0, of_events = 0, of_others = 0;
  for (const Bin& bin : bins) {
    const double rest = bin.weight - bin.observed;
    of_events += bin.observed * std::pow((others_below + rest / 2) / others - area, 2);
    of_others += rest * std::pow(1 - (events_below + bin.observed / 2) / events - area, 2);
    events_below += bin.observed;
    others_below += rest;
  }
  if (!(events > 1 && others > 1)) return no_value;
  return std::sqrt(of_events / (events - 1) / events + of_others / (others - 1) / others);
}

/// From the highest predictions down, in up to 100 steps of `least` effective rows or more.
void add_roc_curve(std::vector<Bin> bins, const Bin& all, double least, Score& score) {
  constexpr double most_steps = 100;
  join_runs(bins, least, all.rows / most_steps);
  score.false_positives = score.true_positives = {0};
  Bin above;
  for (const Bin& bin : bins | std::views::reverse) {
    if (bin.rows == 0) continue;
    above.add(bin);
    score.false_positives.push_back(
        std::clamp((above.weight - above.observed) / (all.weight - all.observed), 0.0, 1.0));
    score.true_positives.push_back(std::min(above.observed / all.observed, 1.0));
  }
}

/// Rows in one bin count as tied.
double area_under_curve(const std::vector<Bin>& bins) {
  double events = 0, others = 0, ordered = 0;
  for (const Bin& bin : bins) {
    ordered += bin.observed * (others + (bin.weight - bin.observed) / 2);
    events += bin.observed;
    others += bin.weight - bin.observed;
  }
  return events * others > 0 ? ordered / (events * others) : no_value;
}

}  // namespace

void Calibration::Bin::add(const Bin& other) {
  rows += other.rows;
  weight += other.weight;
  squared_weight += other.squared_weight;
  fitted += other.fitted;
  observed += other.observed;
}

WideVector Calibration::values() const {
  std::vector<double> all{deviance, squares};
  for (const Bin& bin : bins)
    all.insert(all.end(), {bin.rows, bin.weight, bin.squared_weight, bin.fitted, bin.observed});
  return WideVector(all);
}

Calibration Calibration::from(const WideVector& values) {
  std::size_t at = 0;
  const auto next = [&] { return at < values.size() ? values.hi[at++] : 0; };
  Calibration calibration{next(), next()};
  for (Bin& bin : calibration.bins) bin = {next(), next(), next(), next(), next()};
  return calibration;
}

// Dynamic programming finds the runs with the least sum of squares. Closing each run as soon as it is large
// enough would put an event at the top of most runs, and bias the AUC.
void Calibration::coarsen(double least, double least_of_outcome) {
  const auto may_pass = [&](const Bin& run) {
    const double events = run.observed / run.weight * run.rows;
    const auto is_small = [&](double rows) { return rows > 1e-9 && rows < least_of_outcome - 1e-9; };
    return run.rows > 0 && run.has_rows(least) && !is_small(events) && !is_small(run.rows - events);
  };
  // For the bins before each place: the least sum of squares within their runs, and where the last run
  // starts.
  std::vector<std::pair<double, std::size_t>> best(bins.size() + 1, {HUGE_VAL, 0});
  best.front().first = 0;
  for (std::size_t start = 0; start < bins.size(); ++start) {
    if (start > 0 && bins[start].rows == 0) continue;
    Bin run;
    double places = 0, squared_places = 0;
    for (std::size_t k = start; k < bins.size(); ++k) {
      run.add(bins[k]);
      places += static_cast<double>(k) * bins[k].rows;
      squared_places += static_cast<double>(k * k) * bins[k].rows;
      const double within = best[start].first + squared_places - places * places / run.rows;
      if (within < best[k + 1].first && may_pass(run)) best[k + 1] = {within, start};
    }
  }
  for (std::size_t end = bins.size(); end > 0; end = best[end].second) {
    const std::size_t start = best[end].second;
    merge_bins(std::span(bins).subspan(start, end - start));
  }
}

Score Calibration::score(bool is_binary, double least) const {
  Bin all;
  for (const Bin& bin : bins) all.add(bin);
  Score score{.rows = std::llround(all.rows),
              .rmse = {std::sqrt(squares / all.weight)},
              .bias = {(all.observed - all.fitted) / all.weight},
              .deviance = all.rows > 0 ? deviance : no_value,
              .auc = is_binary ? area_under_curve(bins) : no_value,
              .bins = {{}}};
  if (!std::isnan(score.auc)) {
    score.auc_error = area_error(bins, all, score.auc);
    add_roc_curve(bins, all, least, score);
  }
  score.complete(1);
  std::vector<Bin> joined = bins;
  join_runs(joined, least, all.rows / residual_bins);
  for (const Bin& bin : joined) {
    if (bin.rows > 0 && bin.has_rows(least))
      score.bins[0].push_back({bin.rows, bin.fitted / bin.weight, (bin.observed - bin.fitted) / bin.weight});
  }
  return score;
}

std::pair<double, double> calibration_bins(const Model& model) {
  constexpr double reach = 5;
  const Layout layout = model.layout();
  const WideVector theta = model.estimates.responses.front().theta();
  WideVector eta(layout.design_width());
  for (std::size_t k = 0; k < theta.size(); ++k) eta.set(layout.model_columns()[k], theta[k]);
  if (const auto offset = layout.offset_column()) eta.set(*offset, 1);
  DoubleDouble mean;
  for (std::size_t k = 0; k < eta.size(); ++k) mean += eta[k] * model.state(k, 0) / model.state(0, 0);
  const double deviation =
      std::sqrt(std::max((model.state.quadratic_form(eta) / model.state(0, 0) - mean * mean).hi, 0.0));
  return {mean.hi - reach * deviation, 2 * reach * deviation / Calibration::bin_count};
}

}  // namespace fedric
