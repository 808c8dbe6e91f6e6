#pragma once

#include <span>
#include <string>
#include <string_view>

#include "node/readers/text/input.h"

namespace fedric::readers {

/// Refuses a file that is about to be read as text, if `start` shows a known format. `start` is its first
/// bytes, after any gzip is undone.
void refuse_foreign_format(const File& file, std::string_view start);

/// Refuses a zip archive that is no .xlsx workbook, as what the names of its members show it to be.
[[noreturn]] void refuse_foreign_archive(const std::string& file, std::span<const std::string> members);

}  // namespace fedric::readers
