#include "node/readers/table.h"

#include <filesystem>

#include "node/readers/arrow/arrow_table.h"
#include "node/readers/column_index.h"
#include "node/readers/formats.h"
#include "store/hdf5.h"

namespace fedric {

std::unique_ptr<Table> open_table(const std::string& path, ReadOptions options, const ReadContext& context) {
  // Whether a line is a footer depends on the lines around it.
  if (context.lenient) options.all_rows = "true";
  if (std::error_code ignored; std::filesystem::is_directory(path, ignored))
    return readers::open_parquet(path, options, context);
  const auto file = std::make_shared<readers::File>(path);
  if (file->regular() && file->starts_with("PK\x03\x04"))
    return readers::open_workbook(file, options, context);
  // One --sheet may serve the workbooks of some sites while others have none, so this is no error.
  if (!options.sheet.empty()) file->notes.add("--sheet was ignored, since the file is not a workbook.");
  if (file->regular()) {
    if (file->starts_with(readers::npy_signature)) return readers::open_npy(file, options, context);
    if (file->starts_with("PAR1\x15") ||
        (file->starts_with("PAR1") && file->holds_at(file->size() - 4, "PAR1")) ||
        (path.ends_with(".parquet") && !file->starts_with("\x1f\x8b")))
      return readers::open_parquet(path, options, context);
    if (h5::is_hdf5(path)) return readers::open_hdf5(file, options, context);
  }
  return readers::open_text(file, options, context);
}

std::optional<std::size_t> find_column(std::span<const std::string> columns, std::string_view name) {
  return readers::ColumnIndex(columns).find(name);
}

}  // namespace fedric
