#pragma once

#include <string>

#include "model/model.h"

namespace fedric {

/// The last two are for the coefficients alone; see matrix.h.
enum class Language { c, python, csv, npy };

struct ExportRequest {
  Language language = Language::c;
  std::string linear_operator;
  /// The input to solve for, if the inverse function is wanted.
  std::optional<std::string> input;
  /// True for a transformed response on the scale of its column.
  bool back_transform = false;
};

/// The source of a self-contained function `predict`, which gives what a Predictor does for one row of the
/// solved model; or of `invert`, which gives what an Inverter does. Names and levels appear in it only as
/// escaped string literals.
std::string exported_function(const Model& model, const ExportRequest& request, const Warn& warn);

}  // namespace fedric
