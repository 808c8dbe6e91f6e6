#pragma once

#include <cstdint>
#include <string_view>

namespace fedric {

/// XXH64 with seed 0; not cryptographic. Model files store these hashes, so the function must never change.
std::uint64_t hash_text(std::string_view text);

}  // namespace fedric
