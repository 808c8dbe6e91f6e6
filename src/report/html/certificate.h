#pragma once

#include <string>

#include "model/result.h"

namespace fedric {

/// A calibration certificate for a solved model, as a self-contained HTML page that is laid out for printing.
/// A model with no input gives that of a consensus value. The validation may be empty.
std::string certificate_page(const Model& model, const Result::Page& request, const Validation& validation,
                             const Warn& warn);

}  // namespace fedric
