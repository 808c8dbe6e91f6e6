#include "node/readers/array/python_text.h"

#include "node/readers/text/input.h"

namespace fedric::readers {
namespace {

/// Consumes a `\x`, `\u` or `\U` escape whose letter is in `letters`, and returns its code.
std::optional<std::uint32_t> take_code(std::string_view& text, std::string_view letters) {
  if (text.size() < 2 || text[0] != '\\' || letters.find(text[1]) == letters.npos) return std::nullopt;
  const std::size_t digits = text[1] == 'x' ? 2 : text[1] == 'u' ? 4 : 8;
  const auto code = read_hexadecimal(text.substr(2), digits);
  if (code) text.remove_prefix(2 + digits);
  return code;
}

}  // namespace

std::string from_python_escapes(std::string_view text, bool bytes) {
  constexpr std::string_view letters = "\\'\"nrtabfv", meanings = "\\'\"\n\r\t\a\b\f\v";
  std::string result;
  while (!text.empty()) {
    if (const auto code = take_code(text, bytes ? "x" : "xuU")) {
      if (bytes) result += static_cast<char>(*code);
      if (!bytes) append_utf8(result, *code);
      continue;
    }
    const std::size_t letter = text.size() > 1 && text[0] == '\\' ? letters.find(text[1]) : letters.npos;
    result += letter == letters.npos ? text[0] : meanings[letter];
    text.remove_prefix(letter == letters.npos ? 1 : 2);
  }
  return result;
}

std::string from_raw_unicode_escapes(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const auto code = take_code(text, "uU");
    append_utf8(result, code ? *code : static_cast<unsigned char>(text.front()));
    if (!code) text.remove_prefix(1);
  }
  return result;
}

}  // namespace fedric::readers
