#pragma once

#include "model/statistics/cohort.h"
#include "node/passes/quantile_pass.h"

namespace fedric {

/// Runs a pass at the sites, and returns the total of so many values.
using CountBelow = std::function<std::vector<double>(const QuantilePass&, std::size_t values)>;

/// Gives each number of a cohort its quartiles, which are those of R's `quantile`. With weights, each is the
/// least value up to which the rows have that share of the weight, or the middle of a stretch that has just
/// that.
///
/// `keys` are those of the groups' levels. If the cohort has a `quartile_error`, the search is on round
/// decimals near the middle of a column, and ends at about a hundredth of the distance between the quartiles.
void find_quartiles(Cohort& cohort, std::span<const std::string> keys, const CountBelow& count);

}  // namespace fedric
