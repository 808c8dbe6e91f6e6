#pragma once

#include <string>

#include "model/model.h"
#include "model/statistics/comparison.h"

namespace fedric {

/// One self-contained HTML page that draws a simulation with held-out rows.
std::string simulation_page(const Comparison& comparison, const Model& model, const std::string& title);

}  // namespace fedric
