#include "core/solve/problem.h"

#include "core/solve/elimination.h"

namespace fedric {

DoubleDouble residual_squares_from(const SegmentView& gram, const WideVector& theta, std::size_t response,
                                   DoubleDouble form) {
  const std::size_t y = theta.size() + response;
  return gram(y, y) - dot(gram.row(y), theta.view(), theta.size()) * 2 + form;
}

Problem Problem::part(std::span<const std::size_t> of_terms,
                      std::span<const std::size_t> of_responses) const {
  Problem kept{.ridge = gathered(ridge, of_terms), .rows = rows};
  std::vector<std::size_t> columns(of_terms.begin(), of_terms.end());
  for (const std::size_t response : of_responses) {
    columns.push_back(terms() + response);
    for (const std::size_t k : of_terms) kept.prior.push_back(prior_of(response)[k]);
  }
  kept.gram = gram.gather(columns);
  kept.roundoff = gathered(roundoff, columns);
  return kept;
}

WideVector Problem::right_side(std::size_t response) const {
  WideVector side(terms());
  for (std::size_t k = 0; k < terms(); ++k)
    side.set(k, gram(terms() + response, k) + two_product(ridge[k], prior_of(response)[k]));
  return side;
}

DoubleDouble Problem::residual_squares(const WideVector& theta, std::size_t response) const {
  const DoubleDouble squares = residual_squares_from(gram, theta, response, gram.quadratic_form(theta));
  return squares.hi < 0 ? DoubleDouble() : squares;
}

DoubleDouble Problem::ridge_squares(const WideVector& theta, std::size_t response) const {
  DoubleDouble squares;
  for (std::size_t k = 0; k < terms(); ++k) {
    const DoubleDouble shift = theta[k] - prior_of(response)[k];
    squares += shift * shift * ridge[k];
  }
  return squares;
}

}  // namespace fedric
