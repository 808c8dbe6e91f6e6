#pragma once

#include <string>
#include <string_view>

// Results go to standard output; everything else goes to standard error, a safe line at a time.
#include "support/warning.h"

namespace fedric::cli {

/// Throws Error if the text cannot be written.
void print(std::string_view text);

/// Text that is safe already, and no result.
void tell(const std::string& text);

/// Prints the question, and reads a line of standard input. No progress is drawn over it meanwhile.
std::string ask(const std::string& question);

void warn(const Warning& warning);
void print_error(const std::string& message);

/// Whether a person is watching standard error, directly or through mpirun.
bool on_terminal();

/// On a terminal it redraws one line, which the next message or result wipes. So does an empty line.
void show_progress(const std::string& line);

}  // namespace fedric::cli
