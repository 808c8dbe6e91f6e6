#pragma once

#include <string>
#include <string_view>

#include "coordinator/protocol/watchdog.h"

// Results go to standard output; everything else goes to standard error, a safe line at a time.
namespace fedric::cli {

/// Throws Error if the text cannot be written.
void print(std::string_view text);

/// Text that is safe already, and no result.
void tell(const std::string& text);

void warn(const std::string& message);
/// What to know before trusting its estimates.
void warn_about(const Model& model);
void print_error(const std::string& message);

/// Whether a person is watching standard error, directly or through mpirun.
bool on_terminal();

std::string progress_text(const JobProgress& progress);
/// On a terminal it redraws one line, which the next message or result wipes.
void show_progress(const JobProgress& progress);
void clear_progress();

}  // namespace fedric::cli
