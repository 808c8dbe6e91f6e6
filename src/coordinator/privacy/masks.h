#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "coordinator/privacy/ring.h"

namespace fedric {

/// The ranks with which `rank` shares a mask: all others in a job of up to 17 ranks, and otherwise the eight
/// on either side, cyclically. Unmasking one rank takes the collusion of all its partners.
std::vector<int> mask_partners(int rank, int size);

/// Overwrites ring elements with random ones, which makes any sum that they are in random too.
void randomize(std::span<std::uint64_t> elements);

/// One rank's masks for the rounds of one job, after Bonawitz et al., "Practical Secure Aggregation" (2017).
///
/// Each pair of partners derives a key by X25519 and expands it with ChaCha20. The lower rank adds the stream
/// and the higher subtracts it, so the masks cancel only in the total. In a chain, rank 0 also adds a
/// one-time pad, which hides the last hop, where all the pairwise masks have cancelled.
///
/// Reusing a stream would reveal the difference between two of a rank's contributions. So the round number is
/// the cipher's nonce, and each rank counts the rounds itself.
class Masks {
  using Key = std::array<unsigned char, 32>;

 public:
  /// Draws a fresh key pair.
  Masks();
  /// Derives the key pair from a secret `seed`, for a site whose process exits between rounds.
  explicit Masks(std::string_view seed);
  Masks(const Masks&) = delete;
  Masks& operator=(const Masks&) = delete;
  ~Masks();

  std::string public_key() const { return {public_key_.begin(), public_key_.end()}; }
  /// Throws Error unless `public_keys` has a valid key for each partner.
  void agree(int rank, int size, const std::map<int, std::string>& public_keys);
  /// As `agree`, but every entry of `partners`, which maps ranks to public keys, is a partner.
  void agree_with(int rank, const std::map<int, std::string>& partners);

  /// Mixes `context` into the keys of later rounds, so that masks cancel only if all ranks pass the same one.
  void bind(std::string_view context);

  /// The masks of one sum. `elements` are ring elements, starting at entry `first` of the sum. Those
  /// of the compact ring must come before any others in the sum, and `first` must then be a multiple of 4.
  class Round {
   public:
    void add_pairs(std::span<std::uint64_t> elements, std::uint64_t first) const;
    void add_pad(std::span<std::uint64_t> elements, std::uint64_t first) const;
    void remove_pad(std::span<std::uint64_t> elements, std::uint64_t first) const;

    /// The same masks, for elements of so many words.
    Round of_width(std::size_t words) const { return {masks_, number_, words}; }

   private:
    friend class Masks;
    Round(const Masks& masks, std::uint64_t number, std::size_t width)
        : masks_(masks), number_(number), width_(width) {}
    void add_stream(const Key& key, bool subtract, std::span<std::uint64_t> elements,
                    std::uint64_t first) const;

    const Masks& masks_;
    std::uint64_t number_;
    std::size_t width_;
  };

  /// Fresh masks for the next round. The result must not outlive this object.
  Round next_round() { return {*this, rounds_++, ring::words}; }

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
