#include "node/disclosure/row_sketch.h"

#include <cstdlib>

#include "support/hash.h"

namespace fedric {

std::uint64_t RowSketch::hash(double value) {
  value += 0.0;  // −0 + 0 is +0
  return hash_text({reinterpret_cast<const char*>(&value), sizeof value});
}

std::int64_t RowSketch::distance(const RowSketch& other) const {
  std::int64_t apart = 0;
  for (std::size_t k = 0; k < buckets.size(); ++k) {
    const Bucket &one = buckets[k], &two = other.buckets[k];
    const std::int64_t gap = std::abs(std::int64_t{one.rows} - std::int64_t{two.rows});
    apart += gap == 0 && one.hashes != two.hashes ? 2 : gap;
  }
  return apart;
}

std::int64_t RowSketch::in_common(const RowSketch& other) const {
  std::int64_t common = 0;
  for (std::size_t k = 0; k < buckets.size(); ++k)
    common += buckets[k].rows > 0 && buckets[k] == other.buckets[k] ? 1 : 0;
  return common;
}

}  // namespace fedric
