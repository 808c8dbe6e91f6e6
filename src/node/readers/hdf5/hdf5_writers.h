#pragma once

#include "node/readers/text/input.h"

namespace fedric::readers {

/// Refuses an HDF5 file that is open for writing, since its data may be half written. If the file system has
/// locks, HDF5 writers (but not readers) are then locked out for as long as `file` is open.
void exclude_writers(const File& file);

}  // namespace fedric::readers
