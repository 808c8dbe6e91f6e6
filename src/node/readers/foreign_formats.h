#pragma once

#include <span>
#include <string>
#include <string_view>

#include "node/readers/text/input.h"

namespace fedric::readers {

/// Refuses a file whose first bytes (`start`, after any gunzip) show a known format other than text.
void refuse_foreign_format(const File& file, std::string_view start);

/// Refuses a zip archive that is not an .xlsx workbook, guessing its real format from its members' names.
[[noreturn]] void refuse_foreign_archive(const std::string& file, std::span<const std::string> members);

}  // namespace fedric::readers
