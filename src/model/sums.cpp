#include "model/sums.h"

#include <algorithm>

namespace fedric {

void Sums::add(const Sums& other, const Share& share) {
  if (!other.segment.keys().empty()) segment.advance(other.segment, share.duration);
  merge_levels(levels, other.levels, share.count);
  values.resize(std::max(values.size(), other.values.size()));
  add_scaled(values, 0, share.count, other.values.view(), other.values.size());
  rows += other.rows;
  dropped += other.dropped;
  fingerprint += other.fingerprint;
}

}  // namespace fedric
