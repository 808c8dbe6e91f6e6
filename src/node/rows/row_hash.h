#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "core/gram/columns.h"
#include "support/hash.h"

// A shard's fingerprint is the sum of its rows' hashes, and a row's hash a mixed sum over its values, each
// keyed by its column's name. So it depends on the parsed values alone, not on the order of rows or columns.
// It guards against mistakes, not against an adversary. Model files store it: never change these functions.
namespace fedric {

/// A double that stands for a level in a row's hash.
double level_token(std::string_view key);

/// hashes[r] = the hash of row r, whose column j has the key keys[j].
void hash_rows(Columns columns, std::span<const std::uint64_t> keys, std::size_t rows, std::uint64_t* hashes);

}  // namespace fedric
