#pragma once

#include "model/statistics/input_range.h"
#include "node/local/predict.h"

namespace fedric {

/// Gives `sink` a line for each row of `source`: the value of the input `options.measure.unknown` that gives
/// the row's response, and the ends of its interval. It looks within `range`, if that is given. Returns what
/// the user should know.
std::vector<std::string> invert_rows(const Model& model, const Source& source, PredictOptions options,
                                     const std::optional<InputRange>& range, Activity& activity,
                                     const LineSink& sink);

}  // namespace fedric
