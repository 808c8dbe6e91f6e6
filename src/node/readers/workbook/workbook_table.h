#pragma once

#include <memory>

#include "node/readers/table.h"
#include "node/readers/text/input.h"

namespace fedric::readers {

/// Opens a sheet of an .xlsx workbook, which is then read by the rules of delimited text.
std::unique_ptr<Table> open_workbook(const std::shared_ptr<File>& file, const ReadOptions& options,
                                     const ReadContext& context);

}  // namespace fedric::readers
