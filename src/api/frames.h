#pragma once

#include "fedric/matrix.h"
#include "model/result.h"

// The results of jobs, as Regression describes their frames.
namespace fedric::api {

/// None for a result that is no table.
std::optional<Frame> frame_of(const Result& result);
/// A simulation's tidy table. Its first columns hold text, whose cells go into `texts`.
Frame frame_of(const Comparison& comparison, const Model& model,
               std::map<std::size_t, std::vector<std::string>>& texts);
/// From the lines that a LineSink took.
Frame frame_of(const std::vector<std::string>& columns, const std::vector<double>& values);

}  // namespace fedric::api
