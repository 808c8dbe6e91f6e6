#pragma once

#include "coordinator/protocol/ring_sum.h"

namespace fedric {

/// Collective. Sums `own` over all ranks, which must pass the same `order`. Only rank 0 gets the total.
/// The sum is pipelined in pieces. With `masks`, it uses up their next round, and throws InputError for a
/// value outside the ring's range.
Sums run_round(Link& link, Topology topology, Masks* masks, const Basis& basis, const RoundOrder& order,
               const Cleared<Sums>& own);

/// Whether the layout has structural zeros that SumShape::of_rows would leave out of a round.
bool has_zeros_to_skip(const Layout& layout);

/// How many entries of the segment a round sends.
std::size_t entries_sent(const Layout& layout, const RoundOrder& order);

/// Raises `exponents` for each column whose total is so small that the fixed-point ring loses digits of it.
/// Returns true if there is one, in which case the round must be repeated.
bool scale_up_small_columns(std::span<const double> diagonal, std::vector<std::int16_t>& exponents);

/// The exponents that bring each entry of the total's diagonal to between ¼ and 1, for
/// RoundOrder::is_compact.
std::vector<std::int16_t> compact_exponents(std::span<const double> diagonal);

}  // namespace fedric
