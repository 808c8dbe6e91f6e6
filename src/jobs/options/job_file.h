#pragma once

#include <string>

#include "jobs/options/request.h"

namespace fedric {

/// Adds a job file to the words of a request. The command line wins over the file's top level, and a [[site]]
/// table over both. Options that only other commands have are passed over, so one file can serve train, add
/// and validate. Only a file that `is_own`, and has not come from another rank, may name a program.
void apply_job_file(Request& request, const std::string& path, const std::string& text, bool is_own);

}  // namespace fedric
