#include "kinds/nonlinear/trial_rounds.h"

#include <algorithm>
#include <numeric>

#include "kinds/nonlinear/site_curve.h"

namespace fedric {
namespace {

/// The masks keep too few digits of a scaled sum of squares below this.
constexpr double least_sent_squares = 0x1p-200;

/// The power of two that brings a column of this norm near 1.
std::int16_t exponent_for(double norm) {
  return static_cast<std::int16_t>(std::isnormal(norm) ? std::clamp(-std::ilogb(norm), -400, 400) : 0);
}

}  // namespace

TrialRounds::TrialRounds(const Model& model, Rounds& rounds, CurveSettings settings,
                         std::vector<double> start)
    : model_(model),
      rounds_(rounds),
      pass_{std::move(settings)},
      columns_(model.basis, pass_.settings.projected),
      start_(std::move(start)),
      rounding_(column_rounding(is_simulated(model.basis.spec()))) {
  const CurveSettings& own = pass_.settings;
  const std::vector<CurveParameter>& parameters = model.basis.spec().parameters;
  for (std::size_t k = 0; k < parameters.size(); ++k) {
    if (parameters[k].per_site && !own.is_plain) continue;
    fitted_.push_back(k);
    space_.lower.push_back(own.parameters[k].lower);
    space_.upper.push_back(own.parameters[k].upper);
    space_.is_projected.push_back(std::ranges::count(own.projected, k) > 0);
  }
  // At first, a change of a parameter by its own size is taken to change the curve by that of the responses.
  const std::size_t response = model.state.size() - 1;
  const double norm = std::sqrt(model.state(response, response).hi);
  const auto size_of = [&](std::size_t k) {
    return std::isnormal(start_[k])                   ? std::abs(start_[k])
           : std::ranges::count(own.projected, k) > 0 ? norm
                                                      : 1;
  };
  for (const CurveColumns::Part& part : columns_.parts()) {
    const bool is_sent = std::ranges::count(fitted_, part.parameter) > 0;
    if (is_sent && (own.projected.empty() || part.column == pass_.exponents.size()))
      pass_.exponents.push_back(
          exponent_for(norm / size_of(part.parameter) / (part.multiplier ? size_of(*part.multiplier) : 1)));
  }
  pass_.exponents.push_back(exponent_for(norm));
}

std::vector<double> TrialRounds::all_values(std::span<const double> values) const {
  std::vector<double> all = start_;
  for (std::size_t j = 0; j < fitted_.size(); ++j) all[fitted_[j]] = values[j];
  return all;
}

void TrialRounds::centre_on(const Trial& trial) {
  const auto& details = std::any_cast<const Details&>(trial.details);
  for (std::size_t k = 0; k < pass_.exponents.size(); ++k) {
    if (details.sums.squares[k] > 0) pass_.exponents[k] = exponent_for(std::sqrt(details.sums.squares[k]));
  }
  for (std::size_t j = 0; j < fitted_.size(); ++j)
    limit_step(pass_.settings.parameters[fitted_[j]], model_, details.gram(j, j).hi);
}

void TrialRounds::stretch_differences() {
  for (ParameterSettings& parameter : pass_.settings.parameters) parameter.stretch = noisy_stretch;
}

// Solves for the projected parameters, and combines the columns into the derivatives and the residual there.
void TrialRounds::project(Trial& trial) const {
  const std::vector<std::size_t>& projected = pass_.settings.projected;
  const std::size_t residual = columns_.size();
  Trial linear = trial;
  for (std::size_t j = 0; j < projected.size(); ++j)
    linear.add_prior(j, pass_.settings.parameters[projected[j]].ridge,
                     pass_.settings.parameters[projected[j]].prior);
  std::vector<std::size_t> first(projected.size());
  std::iota(first.begin(), first.end(), 0);
  const WideVector solved = Elimination(linear.gram, first, trial.roundoff).coefficients(residual);

  std::vector combinations(trial.values.size() + 1, WideVector(residual + 1));
  combinations.back().hi.back() = 1;
  for (std::size_t j = 0; j < projected.size(); ++j)
    combinations.back().hi[j] = -(trial.values[projected[j]] = solved.hi[j]);
  for (const auto& [parameter, column, multiplier, sign] : columns_.parts())
    combinations[parameter].set(
        column, combinations[parameter][column] + sign * (multiplier ? trial.values[*multiplier] : 1));
  Segment gram(combinations.size());
  std::vector<double> roundoff;
  for (std::size_t i = 0; i < combinations.size(); ++i) {
    WideVector products(residual + 1);
    double error = 0;
    for (std::size_t c = 0; c <= residual; ++c) {
      for (std::size_t d = 0; d <= residual && combinations[i].hi[c] != 0; ++d)
        products.set(d, products[d] + trial.gram(c, d) * combinations[i][c]);
      error += std::abs(combinations[i].hi[c]) * std::sqrt(trial.roundoff[c]);
    }
    for (std::size_t j = 0; j <= i; ++j)
      gram.set(i, j, dot(products.view(), combinations[j].view(), residual + 1));
    roundoff.push_back(error * error);
  }
  trial.objective = gram(gram.size() - 1, gram.size() - 1);
  trial.gram = std::move(gram);
  trial.roundoff = std::move(roundoff);
}

Trial TrialRounds::trial_of(std::vector<double> values, TrialSums sums) const {
  Trial trial{std::move(values), sums.gram, sums.squares, sums.objective};
  for (std::size_t k = 0; k < trial.roundoff.size(); ++k)
    trial.roundoff[k] =
        rounding_ * trial.roundoff[k] + std::ldexp(least_sent_squares, -2 * pass_.exponents[k]);
  const bool projects = !pass_.settings.projected.empty();
  if (projects) project(trial);
  trial.details = Details{std::move(sums), trial.gram, trial.objective};
  // Huge coefficients that cancel leave an objective of no digits, which must not pass for a low one.
  trial.objective =
      (trial.objective.hi > 0 ? trial.objective : 0) + (projects ? trial.roundoff.back() / 10 : 0);
  for (std::size_t j = 0; j < fitted_.size(); ++j) {
    const ParameterSettings& parameter = pass_.settings.parameters[fitted_[j]];
    if (parameter.ridge > 0) trial.add_prior(j, parameter.ridge, parameter.prior - trial.values[j]);
  }
  const auto is_finite = [](double value) { return std::isfinite(value); };
  return is_finite(trial.objective.hi) && std::ranges::all_of(trial.gram.packed().hi, is_finite) ? trial
                                                                                                 : Trial();
}

std::vector<Trial> TrialRounds::run(const std::vector<std::vector<double>>& points, Round round) {
  pass_.points.clear();
  for (const std::vector<double>& values : points) {
    pass_.points.push_back(all_values(values));
    for (const std::size_t k : pass_.settings.projected) pass_.points.back()[k] = 0;
  }
  pass_.needs_a_point = round != Round::later;
  pass_.is_last = round == Round::last;
  std::vector<Trial> trials;
  for (std::optional<TrialSums>& sums :
       pass_.unpack(rounds_.sum(PassRequest::of(pass_), pass_.shape()).values))
    trials.push_back(sums ? trial_of(points[trials.size()], std::move(*sums)) : Trial());
  return trials;
}

}  // namespace fedric
