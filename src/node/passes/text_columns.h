#pragma once

#include <string>

#include "model/sums.h"

namespace fedric {

/// A column counts as text by the start of its file, and the levels of the whole may tell another story.
/// Throws InputError for a column of text that is mostly numbers.
void check_text_column(const std::string& column, const Sums& rows, const std::string& file);

}  // namespace fedric
