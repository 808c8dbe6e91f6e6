// Some of toml++'s assertions fail on malformed text, which it then goes on to refuse. So they must neither
// abort nor, as they do under NDEBUG, become promises to the optimiser.
#undef NDEBUG
#define TOML_ASSERT(expression) static_assert(true)

#include "support/toml.h"

#include <algorithm>

#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// toml++ searches a list of the tables so far for each header and each dot in a key.
constexpr std::size_t max_tables = 200'000;

[[noreturn]] void refuse_depth(const Location& location) {
  refuse_at(location, "keys, tables and arrays are nested more than {} deep", toml_depth);
}

Location place_in(const std::string& path, std::string_view text, std::size_t at) {
  return {.file = path, .line = 1 + std::ranges::count(text.substr(0, at), '\n')};
}

/// toml++ has undefined behaviour for many non-ASCII characters wherever it tests for white space.
bool is_ascii(char c) { return static_cast<unsigned char>(c) < 0x80; }

/// The offset just past the string that starts at `at`, or where an unterminated string stops.
std::size_t string_end(const std::string& path, std::string_view text, std::size_t at) {
  const char quote = text[at];
  const std::string triple(3, quote);
  const bool many_lines = text.substr(at).starts_with(triple);
  for (at += many_lines ? 3 : 1; at < text.size(); ++at) {
    if (text[at] == '\\' && quote == '"') {
      const std::size_t next = text.find_first_not_of(" \t\n\v\f\r", ++at);
      if (next < text.size() && !is_ascii(text[next]))
        refuse_at(place_in(path, text, next), "after a backslash, write a character beyond ASCII as \\uXXXX");
    } else if (!many_lines && (text[at] == quote || text[at] == '\n')) {
      return text[at] == quote ? at + 1 : at;
    } else if (text.substr(at).starts_with(triple)) {
      // The string may itself end in two quotes.
      return std::min({text.find_first_not_of(quote, at), at + 5, text.size()});
    }
  }
  return text.size();
}

/// toml++ builds and destroys a document by recursion, and sets no limit on the parts of a key. So the text
/// is measured before it is parsed.
void check_text(const std::string& path, std::string_view text) {
  std::size_t brackets = 0, dots = 0, tables = 0;
  bool in_value = false;
  const std::string_view byte_order_mark = "\xEF\xBB\xBF";
  for (std::size_t at = text.starts_with(byte_order_mark) ? byte_order_mark.size() : 0; at < text.size();) {
    const auto here = [&] { return place_in(path, text, at); };
    const char c = text[at];
    if (!is_ascii(c)) refuse_at(here(), "a character beyond ASCII must be inside plain quotes, \" or '");
    if (c == '.') ++dots;
    if (c == '=' || (c == ']' && !in_value)) tables += dots;
    if (c == '[' && !in_value && brackets == 0) ++tables;
    if (c == '[' || c == '{') ++brackets;
    if ((c == ']' || c == '}') && brackets > 0) --brackets;
    if (c == '=' || (c == '\n' && brackets == 0)) in_value = c == '=';
    if (std::string_view("=,[]{}\n").find(c) != std::string_view::npos) dots = 0;
    if (dots > toml_depth || brackets > toml_depth) refuse_depth(here());
    if (tables > max_tables) refuse_at(here(), "there are more than {} tables and dotted keys", max_tables);
    at = c == '#' ? text.find('\n', at) : c == '"' || c == '\'' ? string_end(path, text, at) : at + 1;
  }
}

/// Checks the total depth, to which headers, dotted keys and brackets all contribute.
void check_depth(const std::string& path, const toml::node& node, std::size_t depth) {
  if (depth > toml_depth) refuse_depth({.file = path, .line = node.source().begin.line});
  if (const toml::table* table = node.as_table()) {
    for (const auto& [key, value] : *table) check_depth(path, value, depth + 1);
  } else if (const toml::array* array = node.as_array()) {
    for (const toml::node& item : *array) check_depth(path, item, depth + 1);
  }
}

}  // namespace

toml::table parse_toml(const std::string& path, std::string_view text) {
  check_text(path, text);
  try {
    toml::table document = toml::parse(text);
    check_depth(path, document, 0);
    return document;
  } catch (const toml::parse_error& error) {
    refuse_at({.file = path, .line = error.source().begin.line}, "{}", printable(error.description()));
  }
}

}  // namespace fedric
