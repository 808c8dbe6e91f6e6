#include "node/readers/table.h"

#include <cmath>
#include <filesystem>

#include "node/readers/arrow/arrow_table.h"
#include "node/readers/column_index.h"
#include "node/readers/formats.h"
#include "store/hdf5.h"

namespace fedric {

namespace {

/// Null unless the file is in a binary format, which names its own columns and has no lines.
std::unique_ptr<Table> open_binary(const std::shared_ptr<readers::File>& file, const ReadOptions& options,
                                   const ReadContext& context) {
  if (!file->regular()) return nullptr;
  if (file->starts_with(readers::npy_signature)) return readers::open_npy(file, options, context);
  if (file->starts_with("PAR1\x15") ||
      (file->starts_with("PAR1") && file->holds_at(file->size() - 4, "PAR1")) ||
      (file->path().ends_with(".parquet") && !file->starts_with("\x1f\x8b")))
    return readers::open_parquet(file->path(), options, context);
  return h5::is_hdf5(file->path()) ? readers::open_hdf5(file, options, context) : nullptr;
}

}  // namespace

std::unique_ptr<Table> open_table(const std::string& path, ReadOptions options, const ReadContext& context) {
  // Whether a line is a footer depends on the lines around it.
  if (context.lenient) options.all_rows = "true";
  if (context.lenient && !options.last_row.empty())
    refuse(
        "--last-row does not go with --epsilon, where no row may decide whether another is read; delete the "
        "lines below the table");
  if (std::error_code ignored; std::filesystem::is_directory(path, ignored))
    return readers::open_parquet(path, options, context);
  const auto file = std::make_shared<readers::File>(path);
  if (!options.last_row.empty()) {
    file->last_line = readers::read_count<std::uint64_t>(options.last_row).value_or(0);
    if (file->last_line == 0)
      refuse("--last-row must be the number of a line, from 1, not '{}'", printable(options.last_row));
  }
  if (file->regular() && file->starts_with("PK\x03\x04"))
    return readers::open_workbook(file, options, context);
  // One --sheet may serve the workbooks of some sites while others have none, so this is no error.
  if (!options.sheet.empty()) file->notes.add("--sheet was ignored, since the file is not a workbook.");
  std::unique_ptr<Table> binary = open_binary(file, options, context);
  return binary ? std::move(binary) : readers::open_text(file, options, context);
}

std::optional<std::size_t> find_column(std::span<const std::string> columns, std::string_view name) {
  return readers::ColumnIndex::of(columns)->find(name);
}

double round_to_digits(double value, int digits) {
  if (digits >= double_digits || !std::isnormal(value)) return value;
  int exponent = 0;
  const double fraction = std::frexp(value, &exponent);
  return std::ldexp(std::nearbyint(std::ldexp(fraction, digits)), exponent - digits);
}

int digits_of(const Table& table, const Variable& variable) {
  if (variable.role != Role::number || variable.derived) return double_digits;
  const std::optional<std::size_t> column = find_column(table.columns(), variable.name);
  return column ? table.digits(*column) : double_digits;
}

}  // namespace fedric
