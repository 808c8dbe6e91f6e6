#pragma once

#include "model/result.h"
#include "support/refuse.h"

// A result as the command prints it. Each function gives "" for a result that has no such form.
namespace fedric {

std::string result_text(const Result& result);
/// One line.
/// Empty unless the result is a cohort table.
std::string result_csv(const Result& result);
std::string result_json(const Result& result);
/// A self-contained page, for `report`, `simulate` and `run`.
std::string result_html(const Result& result, const std::string& title, const Warn& warn);

/// "4 terms, 200 rows from 3 sites", and how well it fits.
std::string model_headline(const Model& model);

std::string status_json(const StudyStatus& status);
std::string status_table(const StudyStatus& status);

}  // namespace fedric
