#include "core/solve/problem.h"

namespace fedric {

WideVector Problem::right_side(std::size_t response) const {
  WideVector side(terms());
  for (std::size_t k = 0; k < terms(); ++k)
    side.set(k, gram(terms() + response, k) + two_product(ridge[k], prior[k]));
  return side;
}

DoubleDouble Problem::residual_squares(const WideVector& theta, std::size_t response) const {
  const std::size_t y = terms() + response;
  const DoubleDouble squares =
      gram(y, y) - dot(gram.row(y), theta.view(), terms()) * 2 + gram.quadratic_form(theta);
  return squares.hi < 0 ? DoubleDouble() : squares;
}

DoubleDouble Problem::ridge_squares(const WideVector& theta) const {
  DoubleDouble squares;
  for (std::size_t k = 0; k < terms(); ++k) {
    const DoubleDouble shift = theta[k] - prior[k];
    squares += shift * shift * ridge[k];
  }
  return squares;
}

}  // namespace fedric
