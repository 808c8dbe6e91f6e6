#include "model/sums.h"

#include <algorithm>

namespace fedric {

void Sums::add(const Sums& other, const SumWeight& sum_weight) {
  if (!other.segment.keys().empty()) segment.advance(other.segment, sum_weight.duration);
  merge_levels(levels, other.levels, sum_weight.count);
  values.resize(std::max(values.size(), other.values.size()));
  add_scaled(values, 0, sum_weight.count, other.values.view(), other.values.size());
  rows += other.rows;
  dropped += other.dropped;
  fingerprint += other.fingerprint;
  folds.resize(std::max(folds.size(), other.folds.size()));
  for (std::size_t k = 0; k < other.folds.size(); ++k) folds[k].add(other.folds[k], sum_weight);
}

}  // namespace fedric
