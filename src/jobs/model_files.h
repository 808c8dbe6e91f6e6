#pragma once

#include <string>

#include "jobs/members.h"
#include "support/files.h"

// For the jobs whose result is a model file.
namespace fedric {

/// Checks that a model can be written at `path`, and keeps other commands from changing it while the result
/// lives.
[[nodiscard]] Descriptor claim_model(const std::string& path, double timeout, const Notify& notify);

/// Throws InputError if writing a model at `output` would destroy one of the shards' rows.
void check_spares_shards(const std::string& output, const Federation& federation);

}  // namespace fedric
