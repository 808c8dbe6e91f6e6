#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "node/readers/hdf5/hdf5_entry.h"
#include "node/readers/hdf5/pickle.h"

/// pandas' fixed layout stores strings as one pickled NumPy array of Python objects, which can only be read
/// whole.
namespace fedric::readers {

/// A pickled value as CSV would hold it: "" if it is missing. Nothing unless it is a string, a number, a
/// boolean or a date.
std::optional<std::string> cell_of(const Pickled& value);

/// One array for each of `names`, the columns of a pickled block of `rows` rows. The block is read when one
/// of them is first opened.
std::vector<Array> object_columns(const Entry& block, std::uint64_t rows,
                                  const std::vector<std::string>& names);

/// The cells of a pickled array of one dimension, and their number.
std::vector<std::string> object_cells(const Entry& entry);
std::uint64_t object_count(const Entry& entry);

}  // namespace fedric::readers
