#pragma once

#include <span>
#include <string>
#include <vector>

#include "basis/syntax/formula.h"
#include "basis/terms/factor.h"

namespace fedric {

/// A product of distinct factors, in the order written.
using Product = std::vector<FactorId>;

struct Products {
  /// As written, each once.
  std::vector<Product> all;
  bool intercept = true;
};

/// The order of the products of `(…)^n`. A model's are by the number of summands in them, and R's are by the
/// first.
enum class PowerOrder { stored, as_in_r };

/// Multiplies out the right side of a formula. With `dot` null the columns of '.' are not known yet, and
/// what depends on them is not checked.
Products multiply_out(const Formula& formula, const std::vector<std::string>* dot, Factors& factors,
                      PowerOrder order = PowerOrder::stored);

/// The columns of a product, for one combination of levels. Stops counting past the limit.
std::size_t width_of(const Product& product, const Factors& factors);

/// Refuses a response among the factors, and terms or names past the limits.
void check_products(const Formula& formula, const Products& products, const Factors& factors);

/// For each factor of each product, whether it is `categorical`, by its id, and leaves out its first level.
///
/// R's rule: with the products sorted by their number of factors, it does if the rest of its product is
/// empty or lies within an earlier product. Without an intercept, the first categorical keeps every level.
std::vector<std::vector<bool>> dropped_references(const Products& products,
                                                  const std::vector<bool>& categorical);

}  // namespace fedric
