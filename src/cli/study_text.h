#pragma once

#include "jobs/study/study.h"

namespace fedric::cli {

/// A line of JSON, and a table for a person.
std::string status_json(const StudyStatus& status);
std::string status_table(const StudyStatus& status);

}  // namespace fedric::cli
