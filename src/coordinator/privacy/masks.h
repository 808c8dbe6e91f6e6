#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace fedric {

/// The ranks with which `rank` shares a mask: all others up to 17 ranks, and beyond that the eight on either
/// side round the ring. Isolating a rank takes every one of its partners.
std::vector<int> mask_partners(int rank, int size);

/// One rank's masks for the rounds of one job, after Bonawitz et al., "Practical Secure Aggregation" (2017).
///
/// Each pair of partners derives a key by X25519 and expands it with ChaCha20. The lower rank adds the stream
/// and the higher subtracts it, so the masks cancel in the total and nowhere else. Rank 0 also adds a pad
/// that only it knows, so that the last hop, in which all the pairs have cancelled, is as random as the
/// others.
///
/// Two sums under one stream would give away the difference between a rank's two parts. So the number of the
/// round is the cipher's nonce, and each rank counts the rounds itself.
class Masks {
  using Key = std::array<unsigned char, 32>;

 public:
  /// Draws a fresh key pair.
  Masks();
  /// With the key pair of a secret `seed`, for a site that must stop between rounds.
  explicit Masks(std::string_view seed);
  Masks(const Masks&) = delete;
  Masks& operator=(const Masks&) = delete;
  ~Masks();

  std::string public_key() const { return {public_key_.begin(), public_key_.end()}; }
  /// Throws Error unless `public_keys` has a valid key for each partner.
  void agree(int rank, int size, const std::map<int, std::string>& public_keys);

  /// The same, with all of `partners`, by rank.
  void agree_with(int rank, const std::map<int, std::string>& partners);

  /// Makes the masks of later rounds depend on `context`, so that they cancel only among ranks that give the
  /// same.
  void bind(std::string_view context);

  /// The masks of one sum. `elements` are ring elements, starting at entry `first` of the sum.
  class Round {
   public:
    void add_pairs(std::span<std::uint64_t> elements, std::uint64_t first) const;
    void add_pad(std::span<std::uint64_t> elements, std::uint64_t first) const;
    void remove_pad(std::span<std::uint64_t> elements, std::uint64_t first) const;

   private:
    friend class Masks;
    Round(const Masks& masks, std::uint64_t number) : masks_(masks), number_(number) {}
    void add_stream(const Key& key, bool subtract, std::span<std::uint64_t> elements,
                    std::uint64_t first) const;

    const Masks& masks_;
    std::uint64_t number_;
  };

  /// Masks that no earlier round had. It must not outlive this.
  Round next_round() { return {*this, rounds_++}; }

 private:
  struct Pair {
    Key key;
    bool subtracts;
  };

  Key public_key_{}, secret_key_{}, pad_key_{};
  std::vector<Pair> pairs_;
  std::optional<Key> context_;
  std::uint64_t rounds_ = 0;
};

}  // namespace fedric
