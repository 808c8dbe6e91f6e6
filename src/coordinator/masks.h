#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <vector>

namespace fedric {

/// The ranks with which `rank` shares a mask: all others up to 17 ranks, and beyond that the eight on either
/// side round the ring. Isolating a rank takes every one of its partners.
std::vector<int> mask_partners(int rank, int size);

/// One rank's masks for one sum, after Bonawitz et al., "Practical Secure Aggregation" (2017).
///
/// Each pair of partners derives a key by X25519 and expands it with ChaCha20. The lower rank adds the stream
/// and the higher subtracts it, so the masks cancel in the total and nowhere else. Rank 0 also adds a pad
/// that only it knows, so that the last hop, in which all the pairs have cancelled, is as random as the
/// others.
class Masks {
 public:
  /// Draws a fresh key pair.
  Masks();
  Masks(const Masks&) = delete;
  Masks& operator=(const Masks&) = delete;
  ~Masks();

  std::string public_key() const { return {public_key_.begin(), public_key_.end()}; }
  /// Throws Error unless `public_keys` has a valid key for each partner.
  void agree(int rank, int size, const std::map<int, std::string>& public_keys);

  /// `elements` are ring elements, starting at entry `first` of the state.
  void add_pairs(std::span<std::uint64_t> elements, std::uint64_t first) const;
  void add_pad(std::span<std::uint64_t> elements, std::uint64_t first) const;
  void remove_pad(std::span<std::uint64_t> elements, std::uint64_t first) const;

 private:
  using Key = std::array<unsigned char, 32>;
  struct Pair {
    Key key;
    bool subtracts;
  };

  static void add_stream(const Key& key, bool subtract, std::span<std::uint64_t> elements,
                         std::uint64_t first);

  Key public_key_{}, secret_key_{}, pad_key_{};
  std::vector<Pair> pairs_;
};

}  // namespace fedric
