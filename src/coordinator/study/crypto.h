#pragma once

#include <optional>
#include <string>
#include <string_view>

// Wrappers for the libsodium calls that a study uses. Keys, seeds and digests are 32 bytes.
namespace fedric::crypto {

inline constexpr std::size_t key_bytes = 32, signature_bytes = 64;

std::string random_seed();

/// BLAKE2b.
std::string digest(std::string_view bytes);

/// Ed25519, with the key pair that `seed` gives.
std::string signing_key(std::string_view seed);
std::string sign(std::string_view seed, std::string_view bytes);
bool is_signed(std::string_view key, std::string_view bytes, std::string_view signature);

/// Sealed boxes, with the key pair that `seed` gives. `seal` throws InputError for a key that is not valid.
std::string sealing_key(std::string_view seed);
std::string seal(std::string_view key, std::string_view bytes);
std::optional<std::string> unseal(std::string_view seed, std::string_view sealed);

std::string to_hex(std::string_view bytes);
/// Empty unless `text` is `size` bytes in hexadecimal.
std::string from_hex(std::string_view text, std::size_t size);

}  // namespace fedric::crypto
