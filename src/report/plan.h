#pragma once

#include "model/result.h"

// The result of a plan: as `run` prints it, and as the files of its folder.
namespace fedric {

/// `folder` is where it was saved, or "".
std::string plan_text(const PlanResult& plan, const std::string& folder);
std::string plan_json(const PlanResult& plan);
/// A self-contained page with every analysis.
std::string plan_page(const PlanResult& plan);

/// The flow of rows, as a name and a count for each line.
std::vector<std::pair<std::string, std::string>> flow_lines(const RowFlow& flow);

/// Writes NAME.json for each analysis, NAME.h5 for each model, and report.html. The files of an earlier run
/// that this one has no result for are renamed, with a warning.
void save_plan(const PlanResult& plan, const std::string& folder, const Warn& warn);

}  // namespace fedric
