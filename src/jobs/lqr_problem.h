#pragma once

#include <string>

namespace fedric {

/// What `fedric lqr` prints for the TOML problem at `path`. Throws InputError, with the file and line.
std::string solve_lqr_file(const std::string& path, bool json);

}  // namespace fedric
