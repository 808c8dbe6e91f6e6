#pragma once

#include "node/accumulator.h"
#include "node/activity.h"

namespace fedric {

/// The disclosure rule max_leverage, which reads the shard again; throws InputError. It counts every column
/// of the state that a formula could use to isolate a row: all levels, aliased terms, and the responses too
/// if they are expressions.
void check_leverage(double limit, const Basis& basis, const Contribution& contribution, RowReader& reader,
                    Activity& activity);

}  // namespace fedric
