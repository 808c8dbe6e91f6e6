#pragma once

#include <span>
#include <string>
#include <vector>

#include "node/readers/hdf5/hdf5_entry.h"

/// NetCDF-4 is HDF5 in which each dataset is a variable or a dimension. Hold `h5::lock` for all of this.
namespace fedric::readers {

bool is_netcdf(const Dataset& root, std::span<const Entry> entries);

/// Leaves the variables that have a dimension, under their NetCDF names.
void keep_variables(std::vector<Entry>& entries);

/// Lays the variables along the dimension of the `expected` columns, and drops those that are no columns of
/// that table, unless they are expected themselves.
void arrange_variables(std::vector<Entry>& entries, std::span<const std::string> expected);

}  // namespace fedric::readers
