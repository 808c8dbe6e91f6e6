#pragma once

#include <memory>
#include <string>

#include "node/readers/array/array.h"
#include "store/hdf5.h"

namespace fedric::readers {

/// A dataset seen as rows. Any dimension after the second has length 1.
struct Dataset {
  std::shared_ptr<File> file;
  std::shared_ptr<const h5::Handle> root;
  std::string path;
  /// The in-memory type to which values are converted.
  std::shared_ptr<const h5::Handle> type;
  /// True if the rows run along the second dimension.
  bool transposed = false;
  /// True if the fill value is read as missing, so that unwritten parts are allowed.
  bool may_have_gaps = false;
  /// The number of rows of fill values that follow the stored rows.
  hsize_t padding = 0;
};

/// Refuses a dataset with parts that were never written or whose sources are gone, which HDF5 would read as
/// zeros, and one that needs a plugin. Contiguous data is then read straight from the file.
std::unique_ptr<Storage> open_storage(const Dataset& dataset);

/// The lengths of a dataspace.
std::vector<hsize_t> extents_of(hid_t space);

/// Refuses an HDF5 file that is open for writing, since its data may be half written. If the file system has
/// locks, HDF5 writers (but not readers) are then locked out for as long as `file` is open.
void exclude_writers(const File& file);

inline constexpr int lzf_filter = 32000;

/// Registers a decoder for h5py's LZF compression, which HDF5 lacks. The caller must hold `h5::lock`.
void register_lzf();

}  // namespace fedric::readers
