#pragma once

#include <map>
#include <span>
#include <string>

#include "basis/basis.h"
#include "core/gram/segment.h"

// Statistics of the file columns that a segment holds untransformed. `keys` names the segment's columns.
namespace fedric {

/// Their root mean squares, by name.
std::map<std::string, double> column_scales(const Basis& basis, std::span<const std::string> keys,
                                            const Segment& segment);

/// Their squared means over their mean squares. That is near 1 for values far from 0, and never above the
/// share of the values that are not 0.
std::map<std::string, double> column_densities(const Basis& basis, std::span<const std::string> keys,
                                               const Segment& segment);

/// Whether each is 0 or 1 in every row, and takes both values. One that is constant is left out.
std::map<std::string, bool> indicator_columns(const Basis& basis, std::span<const std::string> keys,
                                              const Segment& segment);

}  // namespace fedric
