#pragma once

#include <string>
#include <vector>

#include "basis/syntax/syntax.h"

// The usual curves, which a formula may call by name in place of writing them out.
namespace fedric {

/// What a parameter does to its curve, which tells where to look for a starting value.
enum class ParameterRole {
  linear,        ///< it multiplies a part of the curve, so least squares gives it
  location,      ///< a value of the input
  width,         ///< a distance along the input
  signed_width,  ///< the same, but negative if the curve falls
  dose,          ///< a positive value of the input, on a logarithmic scale
  steepness,     ///< an exponent of the input
  asymmetry,     ///< an exponent that is 1 for a symmetric curve
  rate,          ///< one over a distance along the input
  log_rate,
};

/// The values to try for a parameter, given the mean and the standard deviation of its curve's input. There
/// are none for a linear one.
std::vector<double> starting_grid(ParameterRole role, double mean, double deviation);

struct NamedCurveParameter {
  std::string name;
  ParameterRole role;
  /// The input of its curve.
  Syntax input;
};

/// Replaces each call of a named curve by its expression, and returns their parameters in order, each once.
std::vector<NamedCurveParameter> write_out_curves(Syntax& syntax);

std::vector<std::string> curve_names();

}  // namespace fedric
