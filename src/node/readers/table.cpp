#include "node/readers/table.h"

#include "node/readers/array_table.h"
#include "node/readers/column_index.h"
#include "node/readers/input.h"
#include "node/readers/text_table.h"
#include "store/hdf5.h"

namespace fedric {

std::unique_ptr<Table> open_table(const std::string& path, const ReadOptions& options,
                                  const ReadContext& context) {
  const auto file = std::make_shared<readers::File>(path);
  if (file->regular()) {
    if (file->starts_with("\x93NUMPY")) return readers::open_npy(file, options, context);
    if (h5::is_hdf5(path)) return readers::open_hdf5(file, options, context);
  }
  return readers::open_text(file, options, context);
}

std::optional<std::size_t> find_column(std::span<const std::string> columns, std::string_view name) {
  return readers::ColumnIndex(columns).find(name);
}

}  // namespace fedric
