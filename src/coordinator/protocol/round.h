#pragma once

#include "coordinator/privacy/masks.h"
#include "coordinator/protocol/link.h"

namespace fedric {

enum class Topology {
  chain,  ///< 0 → 1 → … → K−1 → 0
  tree,   ///< each rank r sends to (r − 1)/2
  star,   ///< in a study: each site sends to the lead, rank 0, which has no masks
};

/// Collective. Sums `own` over all ranks, which must pass the same `order`. Only rank 0 gets the total.
/// The sum is pipelined in pieces. With `masks`, it uses up their next round, and throws InputError for a
/// value outside the ring's range.
Sums run_round(Link& link, Topology topology, Masks* masks, const Basis& basis, const RoundOrder& order,
               const Cleared<Sums>& own);

/// Whether the layout has structural zeros that SumShape::of_rows would leave out of a round.
bool has_zeros_to_skip(const Layout& layout);

/// Raises `exponents` for each column whose total is so small that the fixed-point ring loses digits of it.
/// Returns true if there is one, in which case the round must be repeated.
bool scale_up_small_columns(const Segment& total, std::vector<std::int16_t>& exponents);

}  // namespace fedric
