#pragma once

#include <span>
#include <string>
#include <string_view>

namespace fedric {

/// What is left of printable `text` without what slips of spelling add: the width of its letters, Latin
/// accents, invisible and escaped characters, spaces and dashes within it, and punctuation at its end.
std::string skeleton(std::string_view text);

/// Whether two words of some length differ by one letter, or by two that are swapped, other than at their
/// ends.
bool is_typing_slip(std::string_view one, std::string_view other);

/// The first `most` of the items, joined, and how many more there are.
std::string first_few(std::span<const std::string> items, std::size_t most);

}  // namespace fedric
