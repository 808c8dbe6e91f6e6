#pragma once

#include <array>
#include <cstdint>

namespace fedric {

/// A summary of fixed size that tells whether two lists of numbers differ by only a few, in whatever order.
/// Journals store it, so its hash and its buckets must never change.
struct RowSketch {
  /// It cannot tell larger differences from each other.
  static constexpr double most_told_apart = 100;

  struct Bucket {
    std::uint32_t rows = 0, hashes = 0;
    bool operator==(const Bucket&) const = default;
  };

  static std::uint64_t hash(double value);
  void add(std::uint64_t hash) {
    Bucket& bucket = buckets[hash % buckets.size()];
    ++bucket.rows;
    bucket.hashes += static_cast<std::uint32_t>(hash >> 32);
  }

  /// At least so many numbers are in one list and not in the other.
  std::int64_t distance(const RowSketch& other) const;
  /// The buckets that are not empty, and are the same in both. Each is a number or more that the lists share.
  std::int64_t in_common(const RowSketch& other) const;
  std::int64_t buckets_in_use() const { return in_common(*this); }

  bool operator==(const RowSketch&) const = default;

  std::array<Bucket, 128> buckets;
};

}  // namespace fedric
