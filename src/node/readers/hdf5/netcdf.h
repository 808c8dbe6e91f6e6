#pragma once

#include <span>
#include <string>
#include <vector>

#include "node/readers/hdf5/hdf5_entry.h"

/// NetCDF-4 is HDF5 in which each dataset is a variable or a dimension. Callers must hold `h5::lock`.
namespace fedric::readers {

bool is_netcdf(const Dataset& root, std::span<const Entry> entries);

/// Drops scalars and bare dimensions, and gives the remaining variables their NetCDF names.
void keep_variables(std::vector<Entry>& entries);

/// Orients the variables along the dimension of the `expected` columns. Drops those that do not fit that
/// table, unless they are expected themselves.
void arrange_variables(std::vector<Entry>& entries, std::span<const std::string> expected);

}  // namespace fedric::readers
