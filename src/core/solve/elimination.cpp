#include "core/solve/elimination.h"

namespace fedric {

Elimination::Elimination(Segment gram, std::vector<std::size_t> eliminated, std::span<const double> roundoff)
    : gram_(std::move(gram)),
      eliminated_(std::move(eliminated)),
      factor_(gram_.gather(eliminated_), std::vector<double>(eliminated_.size()),
              gathered(roundoff, eliminated_)) {}

WideVector Elimination::products(std::size_t column) const {
  WideVector found;
  for (const std::size_t other : eliminated_) found.append(gram_(column, other));
  return found;
}

Segment Elimination::rest(std::span<const std::size_t> kept) const {
  Segment left = gram_.gather(kept);
  std::vector<WideVector> explained;
  for (std::size_t i = 0; i < kept.size(); ++i) {
    factor_.forward(explained.emplace_back(products(kept[i])));
    for (std::size_t j = 0; j <= i; ++j)
      left.add(i, j, -dot(explained[i].view(), explained[j].view(), eliminated_.size()));
  }
  return left;
}

std::vector<double> gathered(std::span<const double> values, std::span<const std::size_t> places) {
  std::vector<double> found;
  for (std::size_t k = 0; k < places.size() && !values.empty(); ++k) found.push_back(values[places[k]]);
  return found;
}

}  // namespace fedric
