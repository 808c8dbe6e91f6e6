#pragma once

#include <array>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace fedric {

/// Something to know before trusting a result. A user may silence each category.
struct Warning {
  enum Category { data, missing, units, levels, formula, estimates, extrapolation, privacy, job };
  /// By Category. They are published, in --no-warn and as Python's classes.
  static constexpr auto names = std::to_array<std::string_view>(
      {"data", "missing", "units", "levels", "formula", "estimates", "extrapolation", "privacy", "job"});

  Category category;
  std::string text;
};

/// Takes a warning for the user, as soon as it is known.
using Warn = std::function<void(const Warning&)>;

inline std::vector<Warning> warnings_of(Warning::Category category, std::vector<std::string> texts) {
  std::vector<Warning> warnings;
  warnings.reserve(texts.size());
  for (std::string& text : texts) warnings.push_back({category, std::move(text)});
  return warnings;
}

inline void warn_of(const Warn& warn, Warning::Category category, std::vector<std::string> texts) {
  for (std::string& text : texts) warn({category, std::move(text)});
}

}  // namespace fedric
