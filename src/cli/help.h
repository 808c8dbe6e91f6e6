#pragma once

#include <string>

#include "jobs/options/catalogue.h"

namespace fedric::cli {

/// "fedric add MODEL SHARD... [options]".
std::string usage(const CommandSpec& command);

std::string program_help();
std::string command_help(const CommandSpec& command);
std::string man_page();
std::string bash_completion();

}  // namespace fedric::cli
