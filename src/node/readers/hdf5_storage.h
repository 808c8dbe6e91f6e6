#pragma once

#include <memory>
#include <string>

#include "node/readers/array.h"
#include "store/hdf5.h"

namespace fedric::readers {

/// A dataset of one or two dimensions, seen as rows.
struct Dataset {
  std::shared_ptr<File> file;
  std::shared_ptr<const h5::Handle> root;
  std::string path;
  /// The type in which rows are handed over.
  std::shared_ptr<const h5::Handle> type;
  /// True if the rows run along the second dimension.
  bool transposed = false;
};

/// Refuses a dataset with parts that were never written or whose sources are gone, which HDF5 would read as
/// zeros. Contiguous data is then read straight from the file.
std::unique_ptr<Storage> open_storage(const Dataset& dataset);

/// The lengths of a dataspace.
std::vector<hsize_t> extents_of(hid_t space);

}  // namespace fedric::readers
