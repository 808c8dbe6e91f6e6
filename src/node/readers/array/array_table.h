#pragma once

#include <memory>
#include <string>
#include <vector>

#include "node/readers/array/array.h"
#include "node/readers/table.h"

namespace fedric::readers {

inline constexpr std::string_view npy_signature = "\x93NUMPY";

/// The table whose columns are the fields of `arrays`.
std::unique_ptr<Table> array_table(const File& file, std::vector<Array> arrays,
                                   const std::vector<std::string>& notes, const ReadOptions& options,
                                   const ReadContext& context);

std::unique_ptr<Table> open_hdf5(const std::shared_ptr<File>& file, const ReadOptions& options,
                                 const ReadContext& context);
std::unique_ptr<Table> open_npy(const std::shared_ptr<File>& file, const ReadOptions& options,
                                const ReadContext& context);

}  // namespace fedric::readers
