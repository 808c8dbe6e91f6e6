#pragma once

#include "basis/layout.h"

// An order of levels in place of the sorted one, from --level-order or from the factors of R.
namespace fedric {

/// Gives the spec the orders that the user has `chosen`, and for other columns the order of their `factors`
/// in R. Throws InputError if a chosen one is for a column whose levels the formula does not use.
void order_levels(BasisSpec& spec, const LevelOrders& chosen, const LevelOrders& factors);

/// The place of each level in --level-order, by its key. Empty if the column has no such order.
std::map<std::string, std::size_t> chosen_places(const Basis& basis, const std::string& column);

/// A message for each column whose --level-order both lists a level that is not in `levels`, and lacks one
/// that is.
std::vector<std::string> misspelt_orders(const Basis& basis, const LevelTable& levels);

/// The basis, with only these levels left in its orders. The layout stays the same.
Basis without_unused_levels(const Basis& basis, const LevelTable& levels);
/// The basis, with the orders of `factors` in place of its own wherever the layout then stays the same. They
/// can then place the levels that are yet to come.
Basis with_longer_orders(const Basis& basis, const LevelTable& levels, const LevelOrders& factors);

}  // namespace fedric
