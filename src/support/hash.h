#pragma once

#include <cstdint>
#include <string_view>

namespace fedric {

/// XXH64, with a seed of 0. It guards against mistakes, not against an adversary. Model files store what
/// comes of it, so it never changes.
std::uint64_t hash_text(std::string_view text);

}  // namespace fedric
