#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "node/readers/hdf5/hdf5_storage.h"

namespace fedric::readers {

/// A dataset that may hold columns, and what its file's conventions say about its shape.
struct Entry {
  /// `dataset.type` is null if the type cannot be read.
  Dataset dataset;
  std::vector<hsize_t> extents;
  /// The name of its column, or the stem of the names if there are several.
  std::string name;
  /// The value of MATLAB's class attribute, or "".
  std::string matlab;
  /// Why the dataset cannot be used, or "". This is an error only if its column is selected.
  std::string fault;
  /// True if each row is one string, of the characters along the second dimension.
  bool characters = false;
  /// See Array::dimension.
  std::uint64_t dimension = 0;

  hsize_t rows() const { return extents.at(dataset.transposed ? 1 : 0); }
  hsize_t width() const { return extents.size() == 1 ? 1 : extents.at(dataset.transposed ? 0 : 1); }
};

/// The dataset at `path` in the file of `source`. The caller must hold `h5::lock`.
Entry entry_at(const Dataset& source, const std::string& path);

/// An Array, with no fields yet, for a typed, non-scalar dataset. Nothing if its rows are too wide.
std::optional<Array> rows_of(const Entry& entry);

}  // namespace fedric::readers
