#pragma once

#include "node/readers/text/input.h"

namespace fedric::readers {

/// Refuses an HDF5 file that a program has open for writing, since its data may be half written. Where the
/// file system has locks, HDF5's writers are then kept out for as long as `file` is open. Other readers never
/// are.
void exclude_writers(const File& file);

}  // namespace fedric::readers
