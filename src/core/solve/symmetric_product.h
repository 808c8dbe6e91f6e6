#pragma once

#include <span>
#include <vector>

#include "core/gram/segment.h"

namespace fedric {

/// A·v for each of some vectors of one length, where A is that many leading columns of `gram`. It works in
/// double-double, on the threads of the ThreadScope.
std::vector<WideVector> symmetric_product(const SegmentView& gram, std::span<const WideVector> vectors);

}  // namespace fedric
