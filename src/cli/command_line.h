#pragma once

#include <span>
#include <string>
#include <variant>

#include "jobs/entry.h"

namespace fedric::cli {

/// The call, or the text that --help, --version and the like ask for. Throws InputError for a wrong call.
std::variant<Call, std::string> parse_command_line(std::span<const std::string> words);

}  // namespace fedric::cli
