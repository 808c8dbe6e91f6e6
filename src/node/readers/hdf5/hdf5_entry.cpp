#include "node/readers/hdf5/hdf5_entry.h"

#include "node/readers/hdf5/hdf5_types.h"
#include "support/size_limits.h"

namespace fedric::readers {

Entry entry_at(const Dataset& source, const std::string& path) {
  const Attributes attributes(*source.root, path, source.file->name());
  const std::string damaged = attributes.where() + " is a damaged dataset";
  const hid_t object = attributes.object();
  const h5::Handle stored(H5Dget_type(object), damaged);
  Entry entry{{source.file, source.root, path, native_type(stored, damaged)},
              extents_of(h5::Handle(H5Dget_space(object), damaged)),
              path};
  entry.is_half = H5Tget_class(stored) == H5T_FLOAT && H5Tget_size(stored) == 2;
  if (attributes.has("MATLAB_class")) {
    entry.matlab = attributes.has("MATLAB_empty") ? "empty" : attributes.text("MATLAB_class");
    if (entry.matlab.empty()) entry.matlab = "double";
  }
  return entry;
}

std::optional<Array> rows_of(const Entry& entry) {
  const std::size_t size = H5Tget_size(*entry.dataset.type);
  const hsize_t across = entry.dataset.transposed ? 1 : entry.width();
  if (entry.width() > limits::file_columns || size > limits::line_bytes || size * across > limits::line_bytes)
    return std::nullopt;
  return Array{.rows = entry.rows() + entry.dataset.padding,
               .row_bytes = size * across,
               .open = [dataset = entry.dataset] { return open_storage(dataset); },
               .dimension = entry.dimension};
}

}  // namespace fedric::readers
