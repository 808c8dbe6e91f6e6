#include "node/rows/row_hash.h"

#include <algorithm>
#include <bit>

#include "support/split_mix.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "node/rows/row_hash.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

// xxHash would need each row in one piece, and costs as much as the Gram kernel on narrow data. These loops
// run down the columns instead, and the compiler vectorises them for each target.
void hash_kernel(Columns columns, std::span<const std::uint64_t> keys, std::size_t rows,
                 std::uint64_t* HWY_RESTRICT hashes) {
  std::fill_n(hashes, rows, 0);
  for (std::size_t j = 0; j < columns.size(); ++j) {
    const double* HWY_RESTRICT column = columns[j];
    const std::uint64_t key = keys[j], multiplier = std::rotl(key, 29) | 1;
    for (std::size_t r = 0; r < rows; ++r) {
      const std::uint64_t bits = std::bit_cast<std::uint64_t>(column[r] + 0.0) ^ key;  // −0 + 0 is +0
      hashes[r] += (bits ^ (bits >> 32)) * multiplier;
    }
  }
  for (std::size_t r = 0; r < rows; ++r) hashes[r] = split_mix(hashes[r]);
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(hash_kernel);

double level_token(std::string_view key) { return static_cast<double>(hash_text(key) >> 11); }

void hash_rows(Columns columns, std::span<const std::uint64_t> keys, std::size_t rows,
               std::uint64_t* hashes) {
  HWY_DYNAMIC_DISPATCH(hash_kernel)(columns, keys, rows, hashes);
}

}  // namespace fedric
#endif
