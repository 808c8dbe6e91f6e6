#pragma once

#include <optional>
#include <string>
#include <vector>

#include "node/readers/hdf5/hdf5_entry.h"
#include "node/readers/hdf5/pickle.h"

/// pandas' fixed layout stores strings as one pickled NumPy array of objects, which must be read whole.
namespace fedric::readers {

/// A pickled string, number, boolean or date as CSV would hold it, or "" if missing. Nothing for other types.
std::optional<std::string> cell_of(const Pickled& value);

/// One array per column of a pickled block. The block is read when the first of the arrays is opened.
std::vector<Array> object_columns(const Entry& block, std::uint64_t rows,
                                  const std::vector<std::string>& names);

/// The cells of a pickled array of one dimension, and their number.
std::vector<std::string> object_cells(const Entry& entry);
std::uint64_t object_count(const Entry& entry);

}  // namespace fedric::readers
