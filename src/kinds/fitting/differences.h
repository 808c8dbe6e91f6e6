#pragma once

#include "model/kind/site_data.h"

// The derivatives of a simulator, by central differences.
namespace fedric {

/// What a site must know of one parameter of a nonlinear model, besides its value.
struct ParameterSettings {
  double lower = -HUGE_VAL, upper = HUGE_VAL, ridge = 0, prior = 0;
  /// The longest step for a difference, and a factor on the step for a simulator that gives few digits.
  double step = HUGE_VAL, stretch = 1;
};
void visit_fields(Is<ParameterSettings> auto& m, auto&& f) {
  visit_each(f, m.lower, m.upper, m.ridge, m.prior, m.step, m.stretch);
}

/// The stretch with which a fit tries again if it stalls, and its key in Iteration::parameters.
constexpr double noisy_stretch = 100;
inline const std::string stretch_key = "stretch of differences";

/// One for each parameter of the basis, from the model's penalties and, if it has been fitted, its errors.
std::vector<ParameterSettings> parameter_settings(const Model& model);

/// Sets the step of a parameter whose derivative has these weighted `squares` over the model's rows.
void limit_step(ParameterSettings& settings, const Model& model, double squares);

/// A simulator's output on some rows, at one list of values.
struct SimulatedCurve {
  /// The derivative by each parameter, and then the output itself. There are none if a run has failed.
  std::vector<std::vector<double>> columns;
  std::optional<Fault> fault;
};

using Simulate = std::function<std::vector<SimulatorRun>(std::span<const std::vector<double>>)>;

/// The derivatives by the parameters that are not `wanted` are 0. No run lies outside the bounds.
std::vector<SimulatedCurve> simulate_with_derivatives(const Simulate& simulate,
                                                      std::span<const std::vector<double>> points,
                                                      std::span<const CurveParameter> parameters,
                                                      std::span<const ParameterSettings> settings,
                                                      const std::vector<bool>& wanted);

}  // namespace fedric
