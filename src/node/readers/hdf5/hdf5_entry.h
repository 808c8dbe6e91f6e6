#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "node/readers/hdf5/hdf5_storage.h"

namespace fedric::readers {

/// A dataset that may hold columns, and what its file's conventions say about its shape.
struct Entry {
  /// Its type is null if it cannot be read.
  Dataset dataset;
  std::vector<hsize_t> extents;
  /// What its columns are called.
  std::string name;
  /// The value of MATLAB's class attribute, or "".
  std::string matlab;
  /// Why it cannot be used, which is an error only if it is selected.
  std::string fault;
  /// True if each row is one string, of the characters along the second dimension.
  bool characters = false;
  /// As in Array.
  std::uint64_t dimension = 0;

  hsize_t rows() const { return extents.at(dataset.transposed ? 1 : 0); }
  hsize_t width() const { return extents.size() == 1 ? 1 : extents.at(dataset.transposed ? 0 : 1); }
};

/// The dataset at `path` in the file of `source`. Hold `h5::lock`.
Entry entry_at(const Dataset& source, const std::string& path);

/// The rows of a dataset that has a type and at least one dimension, with no fields yet. Nothing if they are
/// wider than the limits.
std::optional<Array> rows_of(const Entry& entry);

}  // namespace fedric::readers
