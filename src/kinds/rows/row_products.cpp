#include "kinds/rows/row_products.h"

#include "support/refuse.h"

namespace fedric {
namespace {

constexpr std::size_t rows_in_block = 512;

}  // namespace

RowProducts::RowProducts(std::size_t width, Precision precision) : kernel_(precision) {
  for (Side& side : sides_) {
    side.columns.reserve(width, rows_in_block);
    side.sums.grow(width);
  }
}

void RowProducts::add(std::span<const double> row, double weight) {
  if (weight == 0) return;
  Side& side = sides_[weight < 0 ? 1 : 0];
  for (std::size_t k = 0; k < side.sums.size(); ++k) side.columns[k][side.weights.size()] = row[k];
  side.weights.push_back(std::abs(weight));
  if (side.weights.size() == rows_in_block) flush(side);
}

void RowProducts::flush(Side& side) {
  if (!side.weights.empty() &&
      !kernel_.accumulate(side.columns.columns(), side.weights.data(), side.weights.size(), side.sums))
    refuse("the weighted sums of squares overflow; rescale the data or the weights");
  side.weights.clear();
}

Segment RowProducts::total() {
  for (Side& side : sides_) flush(side);
  Segment sums = sides_[0].sums;
  sums.advance(sides_[1].sums, -1);
  return sums;
}

WeightedRows rows_of(std::size_t width, std::function<void(const WeightedRows::Visit&)> for_each) {
  const auto gram = [width, for_each] {
    RowProducts products(width, Precision::extended);
    for_each([&](std::span<const double> row, double weight) { products.add(row, weight); });
    return products.total();
  };
  return {gram, std::move(for_each)};
}

}  // namespace fedric
