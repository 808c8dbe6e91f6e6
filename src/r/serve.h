#pragma once

#include <string_view>

// The program's side of the R package. R starts one process for each call, and sends it the rows through a
// pipe, so that the package needs no compiler, and no row is written to a disk. r/R/program.R is the other
// side.
namespace fedric::r {

/// It is no part of the command line that users may rely on.
inline constexpr std::string_view serve_flag = "--serve-r";

/// Answers one call on standard input and output, and returns the exit status.
int serve();

}  // namespace fedric::r
