#pragma once

#include <string>

#include "node/readers/hdf5/hdf5_attributes.h"

namespace fedric::readers {

/// Applies to `field` what the attributes of the NetCDF and CF conventions say about a dataset's values.
/// Plain HDF5 files borrow these attributes, but only `netcdf` has default fills. Returns why the column
/// cannot be used, or "".
std::string apply_conventions(const Attributes& attributes, bool netcdf, Field& field);

/// True if the unwritten parts of a dataset are read as missing, under the conventions applied to `field`.
bool fills_with_missing(const Attributes& attributes, const Field& field);

}  // namespace fedric::readers
