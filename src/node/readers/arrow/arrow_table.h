#pragma once

#include "node/readers/table.h"
#include "node/sources/arrow_data.h"

namespace fedric::readers {

/// Threads read the parts at once, and share the last ones. Its position counts parts.
std::unique_ptr<Table> arrow_table(std::shared_ptr<const ArrowData> data, std::string label,
                                   const ReadOptions& options, const ReadContext& context);

/// A Parquet file, or a folder of them. Folders within it that are named as in `year=2024` give columns.
std::unique_ptr<Table> open_parquet(const std::string& path, const ReadOptions& options,
                                    const ReadContext& context);

}  // namespace fedric::readers
