#pragma once

#include <string>
#include <vector>

namespace fedric::cli {

/// The whole program, from its name and arguments to its exit status.
int run_program(const std::vector<std::string>& words);

}  // namespace fedric::cli
