#pragma once

#include <string>

#include "node/readers/hdf5/hdf5_attributes.h"

namespace fedric::readers {

/// Applies a dataset's NetCDF and CF attributes to `field`. Returns why the column cannot be used, or "".
/// Plain HDF5 files use these attributes too, but default fill values apply only if `netcdf` is set.
std::string apply_conventions(const Attributes& attributes, bool netcdf, Field& field);

/// True if the unwritten parts of a dataset are read as missing, under the conventions applied to `field`.
bool fills_with_missing(const Attributes& attributes, const Field& field);

}  // namespace fedric::readers
