#include "kinds/uncertain/adjusted_rows.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace fedric {
namespace {

/// In standard uncertainties. The last is for a row that has run out of trials.
constexpr double negligible_step = 1e-10, tolerable_step = 1e-4;
constexpr int most_trials = 200;

double inner_product(const std::vector<double>& one, const std::vector<double>& other) {
  return std::inner_product(one.begin(), one.end(), other.begin(), 0.0);
}

}  // namespace

AdjustedRows::AdjustedRows(const Layout& layout, const RowContext& reader, const WideVector& theta,
                           double shared_error)
    : reader_(reader),
      shared_error_(shared_error),
      terms_(layout.basis(), identity_operator, Evaluator::Output::terms),
      fitted_(layout, reader, theta) {
  for (const std::string& name : layout.basis().spec().uncertain_inputs) {
    inputs_.push_back(numeric_input(layout.basis(), name, "uncertainty-of"));
    derivatives_.push_back(Evaluator::derivative(layout.basis(), inputs_.back()));
  }
  trials_.resize(inputs_.size());
  slopes_.resize(inputs_.size());
  step_.resize(inputs_.size());
}

void AdjustedRows::evaluate(const Rows& rows) {
  const auto load = [&](Evaluator& evaluator) {
    const Columns outputs = evaluator.evaluate(variables_, rows.count);
    values_.assign(outputs.begin(), outputs.end());
    values_.push_back(rows.values.back());
    fitted_.load({rows.count, values_, variables_});
  };
  for (std::size_t j = 0; j < inputs_.size(); ++j) {
    load(derivatives_[j]);
    slopes_[j] = fitted_.eta.hi;
  }
  load(terms_);
}

bool AdjustedRows::move(const Rows& rows, std::size_t row) {
  Search& search = searches_[row];
  bool has_moved = false;
  for (std::size_t j = 0; j < inputs_.size(); ++j) {
    trials_[j][row] = search.best[j] + search.length * search.step[j] * rows.input_uncertainties[j][row];
    has_moved = has_moved || trials_[j][row] != search.best[j];
  }
  return has_moved;
}

// Each trial is a Gauss–Newton step, at the length that the secant through the last two suggests.
bool AdjustedRows::advance(const Rows& rows, std::size_t row) {
  Search& search = searches_[row];
  if (search.is_done) return false;
  const double shift = rows.shared != nullptr ? rows.shared[row] * shared_error_ : 0;
  double residual = (DoubleDouble(fitted_.y[row]) - fitted_.eta[row]).hi - shift;
  double variance = 1 / rows.weights[row], squares = residual * residual / variance, rounding = 0;
  for (std::size_t j = 0; j < inputs_.size(); ++j) {
    const double uncertainty = rows.input_uncertainties[j][row];
    if (uncertainty == 0) continue;
    const double moved = trials_[j][row] - rows.variables[inputs_[j]][row];
    residual += slopes_[j][row] * moved;
    variance += std::pow(slopes_[j][row] * uncertainty, 2);
    squares += std::pow(moved / uncertainty, 2);
    rounding += std::abs(trials_[j][row]) / uncertainty;
  }

  if (!(squares <= search.chi2 * (1 + 1e-13)) || !std::isfinite(squares + variance)) {
    if (search.best.empty())
      refuse_at(reader_.locate(row), "the curve has no finite slope here, so an input cannot be uncertain");
    search.length /= 2;
    // At a corner of the curve, or within rounding of the minimum, no step gains anything.
    if (search.length * std::sqrt(inner_product(search.step, search.step)) < negligible_step)
      search.length = 0;
    search.is_done = !move(rows, row);
    return true;
  }

  weights_[row] = 1 / variance;
  residuals_[row] = residual + shift;
  search.chi2 = squares;
  search.best.resize(inputs_.size());
  for (std::size_t j = 0; j < inputs_.size(); ++j) {
    const double uncertainty = rows.input_uncertainties[j][row];
    search.best[j] = trials_[j][row];
    step_[j] = uncertainty == 0 ? 0
                                : slopes_[j][row] * uncertainty * residual / variance -
                                      (search.best[j] - rows.variables[inputs_[j]][row]) / uncertainty;
  }
  if (!search.step.empty()) {
    const double last = inner_product(search.step, search.step),
                 gained = last - inner_product(search.step, step_);
    search.length = gained > 0 ? std::min(search.length * last / gained, 10.0) : 1;
  }
  search.step = step_;
  rounding = 4 * std::numeric_limits<double>::epsilon() *
             (rounding + std::abs(fitted_.y[row]) / std::sqrt(variance));
  search.is_done = std::sqrt(inner_product(step_, step_)) <= negligible_step + rounding || !move(rows, row);
  return !search.is_done;
}

Rows AdjustedRows::adjust(const Rows& rows) {
  variables_.assign(rows.variables.begin(), rows.variables.end());
  for (std::size_t j = 0; j < inputs_.size(); ++j) {
    trials_[j].assign(rows.variables[inputs_[j]], rows.variables[inputs_[j]] + rows.count);
    variables_[inputs_[j]] = trials_[j].data();
  }
  searches_.assign(rows.count, {});
  weights_.resize(rows.count);
  residuals_.resize(rows.count);
  bool has_trials = true;
  for (int trial = 0; has_trials; ++trial) {
    for (std::size_t r = 0; trial == most_trials && r < rows.count; ++r) {
      Search& search = searches_[r];
      if (search.is_done) continue;
      if (search.length * std::sqrt(inner_product(search.step, search.step)) > tolerable_step)
        refuse_at(
            reader_.locate(r),
            "the nearest point of the curve cannot be found, since the curve bends too much within this "
            "row's uncertainties");
      search.length = 0;
      search.is_done = !move(rows, r);
    }
    evaluate(rows);
    has_trials = false;
    for (std::size_t r = 0; r < rows.count; ++r) has_trials = advance(rows, r) || has_trials;
  }
  for (const Search& search : searches_) chi2 += search.chi2;
  values_.back() = residuals_.data();
  return {.count = rows.count,
          .values = values_,
          .variables = variables_,
          .weights = weights_.data(),
          .shared = rows.shared};
}

}  // namespace fedric
