#pragma once

#include <functional>

#include "coordinator/privacy/masks.h"
#include "coordinator/protocol/link.h"

namespace fedric {

enum class Topology {
  chain,  ///< 0 → 1 → … → K−1 → 0
  tree,   ///< each rank r sends to (r − 1)/2
  star,   ///< in a study: each site sends to the lead, rank 0, which has no masks
};

/// One rank's list of numbers in a sum. It is read and written a piece at a time, so it need never exist as a
/// whole.
struct Summands {
  std::size_t size = 0;
  /// Under masks, so many of the first are in the compact ring.
  std::size_t compact = 0;
  /// Fills a vector with the rank's next numbers. NaN stands for one that is withheld.
  std::function<void(WideVector&)> read;
  /// On rank 0, takes the next totals.
  std::function<void(const WideVector&)> write;
};

/// Collective. Adds up the ranks' lists, pipelined in pieces. With `masks`, it uses up their next round.
void sum_over_ranks(Link& link, Topology topology, Masks* masks, const Summands& own);

}  // namespace fedric
