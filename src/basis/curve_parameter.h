#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace fedric {

/// A named parameter of a nonlinear model.
struct CurveParameter {
  std::string name;
  /// Its starting value. A parameter of a named curve may have none.
  std::optional<double> start;
  /// True if each site has a value of its own.
  bool per_site = false;

  bool operator==(const CurveParameter&) const = default;
};

std::vector<std::string> names_of(std::span<const CurveParameter> parameters);

/// As --parameters takes them, without those that have no starting value.
std::string starting_values_text(std::span<const CurveParameter> parameters);

/// For messages, such as "Vm = 200, K = 0.1".
std::string values_text(std::span<const CurveParameter> parameters, std::span<const double> values);

/// The `given` parameters and those of the formula's named curves. There are none for a formula of terms.
std::vector<CurveParameter> parameters_of(std::string_view formula, const std::vector<CurveParameter>& given);

}  // namespace fedric
