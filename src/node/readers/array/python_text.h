#pragma once

#include <string>
#include <string_view>

namespace fedric::readers {

/// Unescapes the body of a Python string literal. `\xe9` is one byte if `bytes` is set, or else a character.
std::string from_python_escapes(std::string_view text, bool bytes = false);

/// From Python's raw-unicode-escape codec, which is Latin-1 with only `\u` and `\U` as escapes, to UTF-8.
std::string from_raw_unicode_escapes(std::string_view text);

}  // namespace fedric::readers
