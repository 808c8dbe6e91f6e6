#pragma once

#include <string>
#include <string_view>

namespace fedric::readers {

/// The value of what stands between the quotes of a Python string. `\xe9` is a character, unless the string
/// is one of `bytes`.
std::string from_python_escapes(std::string_view text, bool bytes = false);

/// From Python's raw-unicode-escape codec, which is Latin-1 with only `\u` and `\U` as escapes, to UTF-8.
std::string from_raw_unicode_escapes(std::string_view text);

}  // namespace fedric::readers
