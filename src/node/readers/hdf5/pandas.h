#pragma once

#include <string>
#include <vector>

#include "node/readers/hdf5/hdf5_storage.h"

namespace fedric::readers {

/// The columns of the DataFrame or Series that pandas stored in the group `key`, in the fixed or the table
/// layout. An index is a column only if it has a name. The caller must hold `h5::lock`.
std::vector<Array> pandas_arrays(const Dataset& root, const std::string& key);

}  // namespace fedric::readers
