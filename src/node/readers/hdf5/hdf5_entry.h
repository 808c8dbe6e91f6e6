#pragma once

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
  /// See Element::was_half.
  bool is_half = false;

  hsize_t rows() const { return extents.at(dataset.transposed ? 1 : 0); }
  hsize_t width() const { return extents.size() == 1 ? 1 : extents.at(dataset.transposed ? 0 : 1); }
};

/// The dataset at `path` in the file of `source`. The caller must hold `h5::lock`.
Entry entry_at(const Dataset& source, const std::string& path);

/// An Array, with no fields yet, for a typed, non-scalar dataset. Nothing if its rows are too wide.
std::optional<Array> rows_of(const Entry& entry);

/// The columns of the DataFrame or Series that pandas stored in the group `key`, in the fixed or the table
/// layout. An index is a column only if it has a name. The caller must hold `h5::lock`.
std::vector<Array> pandas_arrays(const Dataset& root, const std::string& key);

// NetCDF-4 is HDF5 in which each dataset is a variable or a dimension. Callers must hold `h5::lock`.

bool is_netcdf(const Dataset& root, std::span<const Entry> entries);

/// Drops scalars and bare dimensions, and gives the remaining variables their NetCDF names.
void keep_variables(std::vector<Entry>& entries);

/// Orients the variables along the dimension of the `expected` columns. Drops those that do not fit that
/// table, unless they are expected themselves.
void arrange_variables(std::vector<Entry>& entries, std::span<const std::string> expected);

}  // namespace fedric::readers
