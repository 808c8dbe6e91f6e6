#pragma once

#include "model/statistics/survival_curves.h"
#include "report/text_table.h"

namespace fedric {

/// Such as "arm = placebo".
std::string curve_label(const SurvivalCurves& found, const SurvivalCurves::Curve& curve);
/// A line for each curve, after the headings: its rows, its events and its median.
std::vector<Cells> median_cells(const SurvivalCurves& found);
/// A sentence, without its full stop; or "" if there is no test.
std::string log_rank_text(const SurvivalCurves& found);

std::string curves_text(const SurvivalCurves& found);

}  // namespace fedric
