#pragma once

#include <functional>
#include <string_view>

#include "model/statistics/prediction.h"

namespace fedric {

/// Writes a table of numbers as CSV, as it is made.
LineSink csv_sink(const std::function<void(std::string_view)>& write);

}  // namespace fedric
