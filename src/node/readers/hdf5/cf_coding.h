#pragma once

#include <string>

#include "node/readers/hdf5/hdf5_types.h"

namespace fedric::readers {

/// Applies a dataset's NetCDF and CF attributes to `field`. Returns why the column cannot be used, or "".
/// Plain HDF5 files use these attributes too, but default fill values apply only if `netcdf` is set.
/// `is_short` says that the variable ends before its dimension does.
std::string apply_conventions(const Attributes& attributes, bool netcdf, bool is_short, Field& field);

/// True if the unwritten parts of a dataset are read as missing, under the conventions applied to `field`.
bool fills_with_missing(const Attributes& attributes, const Field& field);

/// The clock that the CF attributes `units` and `calendar` describe, as in "hours since 1900-1-1 00:00:0.0".
/// Nothing if the units are neither a time since something nor a length of time.
std::optional<Clock> cf_clock(std::string_view units, std::string_view calendar);

}  // namespace fedric::readers
