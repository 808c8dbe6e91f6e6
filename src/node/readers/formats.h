#pragma once

#include "node/readers/text/input.h"

// The formats of a file: those among which `open_table` chooses, and those that are refused by name.
namespace fedric::readers {

inline constexpr std::string_view npy_signature = "\x93NUMPY";

std::unique_ptr<Table> open_text(const std::shared_ptr<File>& file, const ReadOptions& options,
                                 const ReadContext& context);
std::unique_ptr<Table> open_hdf5(const std::shared_ptr<File>& file, const ReadOptions& options,
                                 const ReadContext& context);
std::unique_ptr<Table> open_npy(const std::shared_ptr<File>& file, const ReadOptions& options,
                                const ReadContext& context);
/// Opens a sheet of an .xlsx workbook, which is then read by the rules of delimited text.
std::unique_ptr<Table> open_workbook(const std::shared_ptr<File>& file, const ReadOptions& options,
                                     const ReadContext& context);

/// Refuses a file whose first bytes (`start`, after any gunzip) show a known format other than text.
void refuse_foreign_format(const File& file, std::string_view start);

/// Refuses a zip archive that is not an .xlsx workbook, guessing its real format from its members' names.
[[noreturn]] void refuse_foreign_archive(const std::string& file, std::span<const std::string> members);

}  // namespace fedric::readers
