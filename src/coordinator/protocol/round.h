#pragma once

#include "coordinator/privacy/masks.h"
#include "coordinator/protocol/link.h"

namespace fedric {

enum class Topology {
  chain,  ///< 0 → 1 → … → K−1 → 0
  tree,   ///< each rank r sends to (r − 1)/2
  star,   ///< each sends to 0, which shares no masks: that of a study
};

/// One rank's part in one round: the sum of every rank's `own` sums, which rank 0 gets. The others get
/// nothing.
///
/// All ranks call it, with the same order. The sum goes in pieces, so the hops overlap. With `masks`, it
/// takes their next round, and throws InputError for a value that they cannot hold.
Sums run_round(Link& link, Topology topology, Masks* masks, const Basis& basis, const RoundOrder& order,
               const Cleared<Sums>& own);

/// Whether SumShape::of_rows makes any difference.
bool has_zeros_to_skip(const Layout& layout);

/// Raises `exponents` for each column whose total is too small for the masks to keep all its digits. Returns
/// whether there is any, and so whether the round must be run again.
bool scale_up_small_columns(const Segment& total, std::vector<std::int16_t>& exponents);

}  // namespace fedric
