#pragma once

#include <algorithm>
#include <cmath>

#include "fedric/error.h"
#include "fuzz/fuzzing.h"
#include "model/model_warnings.h"
#include "model/solve.h"
#include "report/html/page.h"
#include "report/json.h"
#include "report/summary.h"
#include "store/model_file.h"

namespace fedric::fuzz {

inline constexpr std::int64_t synthetic_rows = 30;

/// The state of synthetic rows, whose first column is all ones.
inline Segment synthetic_state(std::size_t columns) {
  const auto cell = [](std::int64_t row, std::size_t column) {
    return std::cos(static_cast<double>(row * row + 1) * static_cast<double>(column));
  };
  Segment state(columns);
  for (std::int64_t row = 0; row < synthetic_rows; ++row) {
    for (std::size_t i = 0; i < columns; ++i) {
      for (std::size_t j = 0; j <= i; ++j) state.add(i, j, DoubleDouble(cell(row, i)) * cell(row, j));
    }
  }
  return state;
}

/// Does with a model file what show, report and tune do.
inline void load_and_use(std::string_view bytes) {
  const ScratchFile file(bytes);
  try {
    Model model = load_model(file.path);
    // A file may ask for a long iteration, which is slow but no fault.
    model.tuning.max_iterations = std::min<std::size_t>(model.tuning.max_iterations, 50);
    summary(model, {.state = true, .history = true});
    model_json(model, true);
    expect(html_page(model, {}).find("<script") == std::string::npos, "names stay text on the page");
    solve(model);
    model_warnings(model);
    summary(model);
  } catch (const InputError&) {
    return;
  }
}

}  // namespace fedric::fuzz
