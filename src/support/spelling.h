#pragma once

#include <span>
#include <string>
#include <string_view>

namespace fedric {

/// Normalises printable `text` so that variant spellings compare equal. Removes differences of letter width,
/// Latin accents, invisible and escaped characters, inner spaces and dashes, and trailing punctuation.
std::string skeleton(std::string_view text);

/// True if two words of five or more bytes, with the same first letter, differ by one inner letter or by a
/// swap of two adjacent letters.
bool is_typing_slip(std::string_view one, std::string_view other);

/// The first `most` of the items, joined, and how many more there are.
std::string first_few(std::span<const std::string> items, std::size_t most);

}  // namespace fedric
