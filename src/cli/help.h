#pragma once

#include <string>

#include "jobs/options/catalogue.h"

namespace fedric::cli {

/// "fedric add MODEL SHARD... [options]".
std::string usage(const CommandSpec& command);

std::string program_help();
/// Without `all`, a command of many options describes the usual ones, and only names the topics of the rest.
std::string command_help(const CommandSpec& command, bool all);
std::string man_page();
std::string bash_completion();

}  // namespace fedric::cli
