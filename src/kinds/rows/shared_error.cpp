#include "kinds/rows/shared_error.h"

#include <algorithm>
#include <cmath>

namespace fedric {

double shared_error(const NamedSegment& segment, const std::string& residuals) {
  const Segment pair = segment.arranged(std::array{shared_error_key, residuals});
  return (pair(1, 0) / (pair(0, 0) + 1)).hi;
}

void eliminate_shared_error(Sums& sums) {
  std::vector<std::string> keys = sums.segment.keys();
  const auto shared = static_cast<std::size_t>(std::ranges::find(keys, shared_error_key) - keys.begin());
  if (std::erase(keys, shared_error_key) == 0) return;
  const Segment& whole = sums.segment.segment();
  WideVector products;
  for (std::size_t k = 0; k < whole.size(); ++k) {
    if (k != shared) products.append(whole(k, shared));
  }
  const DoubleDouble information = whole(shared, shared) + 1;
  Segment rest = sums.segment.arranged(keys);
  rest.add_row(products, DoubleDouble(-1) / information);
  sums.segment = {std::move(keys), std::move(rest)};
  if (sums.values.size() > 0) sums.values.set(0, sums.values[0] - std::log(information.hi));
}

}  // namespace fedric
