#include "coordinator/masks.h"

#include <sodium.h>

#include <algorithm>

#include "coordinator/ring.h"
#include "core/refuse.h"

namespace fedric {
namespace {

constexpr int partners_each_side = 8;

// An entry of the state takes exactly one block of the cipher, so its index is the block counter.
static_assert(ring::words * sizeof(std::uint64_t) == 64);
static_assert(crypto_kx_SESSIONKEYBYTES == crypto_stream_chacha20_KEYBYTES && crypto_kx_PUBLICKEYBYTES == 32);

}  // namespace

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

Masks::~Masks() {
  sodium_memzero(secret_key_.data(), secret_key_.size());
  sodium_memzero(pad_key_.data(), pad_key_.size());
  for (Pair& pair : pairs_) sodium_memzero(pair.key.data(), pair.key.size());
}

void Masks::agree(int rank, int size, const std::map<int, std::string>& public_keys) {
  const std::vector<int> partners = mask_partners(rank, size);
  pairs_.resize(partners.size());
  for (std::size_t k = 0; k < partners.size(); ++k) {
    const auto found = public_keys.find(partners[k]);
    if (found == public_keys.end() || found->second.size() != public_key_.size())
      fail("rank {} sent no key", partners[k]);
    const auto* const theirs = reinterpret_cast<const unsigned char*>(found->second.data());
    Pair& pair = pairs_[k];
    pair.subtracts = rank > partners[k];
    // The client's key to send is the server's key to receive.
    Key unused;
    const int status = pair.subtracts
                           ? crypto_kx_server_session_keys(pair.key.data(), unused.data(), public_key_.data(),
                                                           secret_key_.data(), theirs)
                           : crypto_kx_client_session_keys(unused.data(), pair.key.data(), public_key_.data(),
                                                           secret_key_.data(), theirs);
    sodium_memzero(unused.data(), unused.size());
    if (status != 0) fail("the key of rank {} is not valid", partners[k]);
  }
}

void Masks::add_stream(const Key& key, bool subtract, std::span<std::uint64_t> elements,
                       std::uint64_t first) {
  // Each key serves one sum only, so the nonce can be fixed.
  constexpr std::array<unsigned char, crypto_stream_chacha20_NONCEBYTES> nonce{};
  std::array<std::uint64_t, 256 * ring::words> stream{};
  for (std::size_t at = 0; at < elements.size(); at += stream.size()) {
    const std::span part = elements.subspan(at, std::min(stream.size(), elements.size() - at));
    auto* const bytes = reinterpret_cast<unsigned char*>(stream.data());
    stream.fill(0);
    crypto_stream_chacha20_xor_ic(bytes, bytes, part.size_bytes(), nonce.data(), first + at / ring::words,
                                  key.data());
    ring::add_all(part, stream, subtract);
  }
}

void Masks::add_pairs(std::span<std::uint64_t> elements, std::uint64_t first) const {
  for (const Pair& pair : pairs_) add_stream(pair.key, pair.subtracts, elements, first);
}

void Masks::add_pad(std::span<std::uint64_t> elements, std::uint64_t first) const {
  add_stream(pad_key_, false, elements, first);
}

void Masks::remove_pad(std::span<std::uint64_t> elements, std::uint64_t first) const {
  add_stream(pad_key_, true, elements, first);
}

}  // namespace fedric
