#pragma once

#include "coordinator/link.h"
#include "coordinator/masks.h"
#include "core/wide_vector.h"

namespace fedric {

enum class Topology {
  chain,  ///< 0 → 1 → … → K−1 → 0
  tree,   ///< each rank r sends to (r − 1)/2
};

/// Advances the state across every rank's `own` entries, and returns the total on rank 0 and nothing
/// elsewhere. All ranks call it, with as many entries. The state goes in pieces, so the hops overlap. With
/// `masks`, entries must be within the ring's range.
WideVector sum_over_ranks(Link& link, Topology topology, const Masks* masks, const WideVector& own);

}  // namespace fedric
