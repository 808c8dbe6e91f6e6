#pragma once

#include "fedric/matrix.h"
#include "model/result.h"

// The results of jobs, as Regression describes their frames.
namespace fedric::api {

/// None for a result that is no table.
std::optional<Frame> frame_of(const Result& result);
/// From the lines that a LineSink took.
Frame frame_of(const std::vector<std::string>& columns, const std::vector<double>& values);

}  // namespace fedric::api
