#include "coordinator/privacy/masks.h"

#include <sodium.h>

#include <algorithm>
#include <bit>

#include "coordinator/privacy/ring.h"
#include "support/refuse.h"

namespace fedric {
namespace {

constexpr int partners_each_side = 8;

// A ring element takes exactly one cipher block, so its index is the block counter. Four compact ones share a
// block, so they use only counters below the index of the first wide element that follows them.
static_assert(ring::words * sizeof(std::uint64_t) == 64);
static_assert(crypto_kx_SESSIONKEYBYTES == crypto_stream_chacha20_KEYBYTES && crypto_kx_PUBLICKEYBYTES == 32);

}  // namespace

void randomize(std::span<std::uint64_t> elements) { randombytes_buf(elements.data(), elements.size_bytes()); }

std::vector<int> mask_partners(int rank, int size) {
  std::vector<int> partners;
  const int ahead = std::min(partners_each_side, size - 1),
            behind = std::min(partners_each_side, size - 1 - ahead);
  for (int offset = -behind; offset <= ahead; ++offset) {
    if (offset != 0) partners.push_back((rank + offset + size) % size);
  }
  return partners;
}

Masks::Masks() {
  if (sodium_init() < 0) fail("libsodium cannot start");
  crypto_kx_keypair(public_key_.data(), secret_key_.data());
  crypto_stream_chacha20_keygen(pad_key_.data());
}

Masks::Masks(std::string_view seed) : Masks() {
  if (seed.size() != crypto_kx_SEEDBYTES) fail("the seed of the masks is missing");
  crypto_kx_seed_keypair(public_key_.data(), secret_key_.data(),
                         reinterpret_cast<const unsigned char*>(seed.data()));
}

Masks::~Masks() {
  sodium_memzero(secret_key_.data(), secret_key_.size());
  sodium_memzero(pad_key_.data(), pad_key_.size());
  for (Pair& pair : pairs_) sodium_memzero(pair.key.data(), pair.key.size());
}

void Masks::agree(int rank, int size, const std::map<int, std::string>& public_keys) {
  std::map<int, std::string> partners;
  for (const int partner : mask_partners(rank, size))
    partners[partner] = public_keys.contains(partner) ? public_keys.at(partner) : "";
  agree_with(rank, partners);
}

void Masks::agree_with(int rank, const std::map<int, std::string>& partners) {
  pairs_.resize(partners.size());
  auto next = pairs_.begin();
  for (const auto& [partner, key] : partners) {
    if (key.size() != public_key_.size()) fail("rank {} sent no key", partner);
    const auto* const theirs = reinterpret_cast<const unsigned char*>(key.data());
    Pair& pair = *next++;
    pair.subtracts = rank > partner;
    // The client's key to send is the server's key to receive.
    Key unused;
    const int status = pair.subtracts
                           ? crypto_kx_server_session_keys(pair.key.data(), unused.data(), public_key_.data(),
                                                           secret_key_.data(), theirs)
                           : crypto_kx_client_session_keys(unused.data(), pair.key.data(), public_key_.data(),
                                                           secret_key_.data(), theirs);
    sodium_memzero(unused.data(), unused.size());
    if (status != 0) fail("the key of rank {} is not valid", partner);
  }
}

void Masks::bind(std::string_view context) {
  crypto_generichash(context_.emplace().data(), sizeof(Key),
                     reinterpret_cast<const unsigned char*>(context.data()), context.size(), nullptr, 0);
}

void Masks::Round::add_stream(const Key& key, bool subtract, std::span<std::uint64_t> elements,
                              std::uint64_t first) const {
  const auto nonce = std::bit_cast<std::array<unsigned char, crypto_stream_chacha20_NONCEBYTES>>(number_);
  std::array<std::uint64_t, 256 * ring::words> stream{};
  for (std::size_t at = 0; at < elements.size(); at += stream.size()) {
    const std::span part = elements.subspan(at, std::min(stream.size(), elements.size() - at));
    auto* const bytes = reinterpret_cast<unsigned char*>(stream.data());
    stream.fill(0);
    crypto_stream_chacha20_xor_ic(bytes, bytes, part.size_bytes(), nonce.data(),
                                  (first * width_ + at) / ring::words, key.data());
    ring::add_all(part, stream, subtract, width_);
  }
}

void Masks::Round::add_pairs(std::span<std::uint64_t> elements, std::uint64_t first) const {
  for (const Pair& pair : masks_.pairs_) {
    Key key = pair.key;
    if (masks_.context_)
      crypto_generichash(key.data(), key.size(), masks_.context_->data(), sizeof(Key), pair.key.data(),
                         sizeof(Key));
    add_stream(key, pair.subtracts, elements, first);
    sodium_memzero(key.data(), key.size());
  }
}

void Masks::Round::add_pad(std::span<std::uint64_t> elements, std::uint64_t first) const {
  add_stream(masks_.pad_key_, false, elements, first);
}

void Masks::Round::remove_pad(std::span<std::uint64_t> elements, std::uint64_t first) const {
  add_stream(masks_.pad_key_, true, elements, first);
}

}  // namespace fedric
