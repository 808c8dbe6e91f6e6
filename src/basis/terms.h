#pragma once

#include <span>
#include <string>
#include <vector>

#include "basis/factor.h"
#include "basis/formula.h"

namespace fedric {

/// A product of distinct factors, in the order written.
using Product = std::vector<FactorId>;

struct Products {
  /// As written, each once.
  std::vector<Product> all;
  bool intercept = true;
};

/// Multiplies out the right side of a formula. With `dot` null the columns of '.' are not known yet, and
/// what depends on them is not checked.
Products multiply_out(const Formula& formula, const std::vector<std::string>* dot, Factors& factors);

/// The columns of a product, for one combination of levels. Stops counting past the limit.
std::size_t width_of(const Product& product, const Factors& factors);

/// Refuses a response among the factors, and terms or names past the limits.
void check_products(const Formula& formula, const Products& products, const Factors& factors);

/// For each factor of each product, whether it is categorical and leaves out its first level.
///
/// R's rule: with the products sorted by their number of factors, it does if the rest of its product is
/// empty or lies within an earlier product. Without an intercept, the first categorical keeps every level.
std::vector<std::vector<bool>> dropped_references(const Products& products, const Factors& factors);

}  // namespace fedric
