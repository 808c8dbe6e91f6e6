#include "coordinator/study/crypto.h"

#include <sodium.h>

#include <array>

#include "support/refuse.h"

namespace fedric::crypto {
namespace {

static_assert(crypto_sign_SEEDBYTES == key_bytes && crypto_box_SEEDBYTES == key_bytes &&
              crypto_sign_PUBLICKEYBYTES == key_bytes && crypto_box_PUBLICKEYBYTES == key_bytes &&
              crypto_sign_BYTES == signature_bytes);

const unsigned char* in(std::string_view bytes) {
  if (sodium_init() < 0) fail("libsodium cannot start");
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

unsigned char* out(std::string& bytes) { return const_cast<unsigned char*>(in(bytes)); }

class KeyPair {
 public:
  KeyPair(int (*make)(unsigned char*, unsigned char*, const unsigned char*), std::string_view seed) {
    if (seed.size() != key_bytes) fail("a secret key is missing");
    make(out(key), secret.data(), in(seed));
  }
  KeyPair(const KeyPair&) = delete;
  KeyPair& operator=(const KeyPair&) = delete;
  ~KeyPair() { sodium_memzero(secret.data(), secret.size()); }

  std::string key = std::string(key_bytes, '\0');
  std::array<unsigned char, crypto_sign_SECRETKEYBYTES> secret{};
};

}  // namespace

std::string random_seed() {
  std::string seed(key_bytes, '\0');
  randombytes_buf(out(seed), seed.size());
  return seed;
}

std::string digest(std::string_view bytes) {
  std::string hash(key_bytes, '\0');
  crypto_generichash(out(hash), hash.size(), in(bytes), bytes.size(), nullptr, 0);
  return hash;
}

std::string signing_key(std::string_view seed) { return KeyPair(crypto_sign_seed_keypair, seed).key; }

std::string sign(std::string_view seed, std::string_view bytes) {
  std::string signature(signature_bytes, '\0');
  const KeyPair pair(crypto_sign_seed_keypair, seed);
  crypto_sign_detached(out(signature), nullptr, in(bytes), bytes.size(), pair.secret.data());
  return signature;
}

bool is_signed(std::string_view key, std::string_view bytes, std::string_view signature) {
  return key.size() == key_bytes && signature.size() == signature_bytes &&
         crypto_sign_verify_detached(in(signature), in(bytes), bytes.size(), in(key)) == 0;
}

std::string sealing_key(std::string_view seed) { return KeyPair(crypto_box_seed_keypair, seed).key; }

std::string seal(std::string_view key, std::string_view bytes) {
  std::string sealed(bytes.size() + crypto_box_SEALBYTES, '\0');
  if (key.size() != key_bytes || crypto_box_seal(out(sealed), in(bytes), bytes.size(), in(key)) != 0)
    refuse("the key of a letter's reader is not valid");
  return sealed;
}

std::optional<std::string> unseal(std::string_view seed, std::string_view sealed) {
  if (sealed.size() < crypto_box_SEALBYTES) return std::nullopt;
  std::string bytes(sealed.size() - crypto_box_SEALBYTES, '\0');
  const KeyPair pair(crypto_box_seed_keypair, seed);
  if (crypto_box_seal_open(out(bytes), in(sealed), sealed.size(), in(pair.key), pair.secret.data()) != 0)
    return std::nullopt;
  return bytes;
}

std::string to_hex(std::string_view bytes) {
  std::string text(2 * bytes.size() + 1, '\0');
  sodium_bin2hex(text.data(), text.size(), in(bytes), bytes.size());
  text.pop_back();
  return text;
}

std::string from_hex(std::string_view text, std::size_t size) {
  std::string bytes(size, '\0');
  const bool read = text.size() == 2 * size && sodium_hex2bin(out(bytes), size, text.data(), text.size(),
                                                              nullptr, nullptr, nullptr) == 0;
  return read ? bytes : "";
}

}  // namespace fedric::crypto
