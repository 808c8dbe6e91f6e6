#pragma once

#include <cmath>
#include <nlohmann/json.hpp>

#include "model/statistics/comparison.h"

namespace fedric {

using Json = nlohmann::ordered_json;

/// Escaping all but ASCII keeps every control character off the terminal.
inline std::string json_line(const Json& json) {
  return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
}

inline Json count_json(double count) { return std::isnan(count) ? Json() : Json(std::llround(count)); }

Json comparison_json(const Comparison& comparison);

}  // namespace fedric
