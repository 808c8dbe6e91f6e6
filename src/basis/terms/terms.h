#pragma once

#include <string>
#include <vector>

#include "basis/syntax/formula.h"
#include "basis/terms/factor.h"

namespace fedric {

/// A product of distinct factors, in the order written.
using Product = std::vector<FactorId>;

struct Products {
  /// The distinct products, in the order written.
  std::vector<Product> all;
  bool intercept = true;
};

/// How to order the products of `(…)^n`: by their number of summands (`stored`), or by their first (R).
enum class PowerOrder { stored, as_in_r };

/// Expands the right side of a formula. If `dot` is null, the columns of '.' are not yet known, and checks
/// that depend on them are skipped.
Products multiply_out(const Formula& formula, const std::vector<std::string>* dot, Factors& factors,
                      PowerOrder order = PowerOrder::stored);

/// Refuses a response among the factors, and terms or names past the limits.
void check_products(const Formula& formula, const Products& products, const Factors& factors);

/// For each factor of each product, true if it is `categorical` (indexed by id) and drops its first level.
///
/// This is R's rule. With the products sorted by number of factors, the level is dropped if the other factors
/// are none or all in one earlier product. Without an intercept, the first categorical keeps every level.
std::vector<std::vector<bool>> dropped_references(const Products& products,
                                                  const std::vector<bool>& categorical);

}  // namespace fedric
