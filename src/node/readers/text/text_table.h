#pragma once

#include <memory>

#include "node/readers/table.h"
#include "node/readers/text/input.h"

namespace fedric::readers {

std::unique_ptr<Table> open_text(const std::shared_ptr<File>& file, const ReadOptions& options,
                                 const ReadContext& context);

}  // namespace fedric::readers
