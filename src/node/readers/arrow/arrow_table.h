#pragma once

#include "node/readers/table.h"
#include "node/sources/arrow_data.h"

namespace fedric::readers {

/// A table whose cursors read different parts in parallel, and share the last ones. `position` counts parts.
std::unique_ptr<Table> arrow_table(std::shared_ptr<const ArrowData> data, std::string label,
                                   const ReadOptions& options, const ReadContext& context);

/// Opens a Parquet file or a folder of them. Subfolders with names such as `year=2024` add constant columns.
std::unique_ptr<Table> open_parquet(const std::string& path, const ReadOptions& options,
                                    const ReadContext& context);

}  // namespace fedric::readers
