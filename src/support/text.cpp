#include "support/text.h"

#include <fmt/core.h>
#include <utf8proc.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <numeric>
#include <set>
#include <vector>

namespace fedric {
namespace {

struct CodePoint {
  utf8proc_int32_t value;  ///< negative for a byte that is not UTF-8
  std::size_t bytes;
};

const utf8proc_uint8_t* bytes_of(std::string_view text) {
  return reinterpret_cast<const utf8proc_uint8_t*>(text.data());
}

CodePoint first_code_point(std::string_view text) {
  utf8proc_int32_t value = -1;
  const auto bytes = utf8proc_iterate(bytes_of(text), static_cast<utf8proc_ssize_t>(text.size()), &value);
  return bytes > 0 ? CodePoint{value, static_cast<std::size_t>(bytes)} : CodePoint{-1, 1};
}

bool is_space(utf8proc_int32_t c) {
  if (c < 0x80) return c == ' ' || (c >= '\t' && c <= '\r');
  return c == 0xFEFF || c == 0x200B || utf8proc_category(c) == UTF8PROC_CATEGORY_ZS;
}

bool is_control(utf8proc_int32_t c) {
  const bool reorders_text = (c >= 0x202A && c <= 0x202E) || (c >= 0x2066 && c <= 0x2069);
  return c < 0x20 || (c >= 0x7F && c < 0xA0) || c == 0x2028 || c == 0x2029 || reorders_text;
}

/// Insertions, deletions, substitutions and swaps of neighbours.
std::size_t edit_distance(std::u32string_view a, std::u32string_view b) {
  std::vector<std::size_t> older(b.size() + 1), previous(b.size() + 1), current(b.size() + 1);
  std::iota(current.begin(), current.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    older.swap(previous);
    previous.swap(current);
    current[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      current[j] = std::min({previous[j] + 1, current[j - 1] + 1, previous[j - 1] + (a[i - 1] != b[j - 1])});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        current[j] = std::min(current[j], older[j - 2] + 1);
      }
    }
  }
  return current.back();
}

/// The folded letters of a name, without the dashes that every option starts with.
std::u32string letters_of(std::string_view name) {
  const std::string folded = fold(name);
  std::u32string letters;
  for (std::string_view rest = folded; !rest.empty();) {
    const CodePoint c = first_code_point(rest);
    if (c.value != '-' || !letters.empty()) letters += static_cast<char32_t>(c.value);
    rest.remove_prefix(c.bytes);
  }
  return letters;
}

/// The edits that may still be a slip. Any two short words are near, so these must have the same letters.
std::size_t slips_allowed(std::u32string_view a, std::u32string_view b) {
  const std::size_t length = std::max(a.size(), b.size());
  if (length < 4) return std::set(a.begin(), a.end()) == std::set(b.begin(), b.end()) ? 1 : 0;
  return length < 7 ? 1 : length < 11 ? 2 : 3;
}

}  // namespace

std::string_view trim(std::string_view text) {
  const auto is_visible = [](char c) { return c > ' ' && c < '\x7f'; };
  if (!text.empty() && is_visible(text.front()) && is_visible(text.back())) return text;
  std::size_t begin = text.size(), end = text.size();
  for (std::size_t at = 0; at < text.size();) {
    const CodePoint c = first_code_point(text.substr(at));
    if (!is_space(c.value)) {
      begin = std::min(begin, at);
      end = at + c.bytes;
    }
    at += c.bytes;
  }
  return text.substr(begin, end - begin);
}

std::string fold(std::string_view text, bool keep_case) {
  text = trim(text);
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; })) {
    std::string folded(text);
    for (char& c : folded) c = !keep_case && c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
    return folded;
  }
  const int options = UTF8PROC_STABLE | UTF8PROC_COMPOSE | (keep_case ? 0 : UTF8PROC_CASEFOLD);
  utf8proc_uint8_t* mapped = nullptr;
  const auto size = utf8proc_map(bytes_of(text), static_cast<utf8proc_ssize_t>(text.size()), &mapped,
                                 static_cast<utf8proc_option_t>(options));
  const std::unique_ptr<utf8proc_uint8_t, void (*)(void*)> freed_on_return(mapped, std::free);
  if (size < 0) return std::string(text);
  return {reinterpret_cast<const char*>(mapped), static_cast<std::size_t>(size)};
}

std::string printable(std::string_view text) {
  if (std::ranges::all_of(text, [](char c) { return c >= ' ' && c < '\x7f'; })) return std::string(text);
  std::string result;
  while (!text.empty()) {
    const CodePoint c = first_code_point(text);
    if (c.value < 0x80 && is_control(c.value)) {
      result += fmt::format("\\x{:02x}", static_cast<unsigned char>(text.front()));
    } else if (is_control(c.value)) {
      result += fmt::format("\\u{:04x}", c.value);
    } else {
      result += text.substr(0, c.bytes);
    }
    text.remove_prefix(c.bytes);
  }
  return result;
}

std::size_t display_width(std::string_view text) {
  std::size_t width = 0;
  while (!text.empty()) {
    const CodePoint c = first_code_point(text);
    width += c.value < 0 ? 1 : static_cast<std::size_t>(utf8proc_charwidth(c.value));
    text.remove_prefix(c.bytes);
  }
  return width;
}

std::string suggestion(std::string_view name, std::span<const std::string> candidates) {
  const std::u32string wanted = letters_of(name);
  if (wanted.size() > 200) return {};
  std::size_t best = SIZE_MAX;
  std::string result;
  for (const std::string& candidate : candidates) {
    if (candidate.size() > name.size() + 16) continue;
    const std::u32string letters = letters_of(candidate);
    const std::size_t distance = edit_distance(wanted, letters);
    if (distance < best && distance <= slips_allowed(wanted, letters)) {
      best = distance;
      result = fmt::format("; did you mean '{}'?", candidate);
    }
  }
  return result;
}

std::vector<std::pair<std::size_t, std::size_t>> option_names(std::string_view message) {
  std::vector<std::pair<std::size_t, std::size_t>> names;
  for (std::size_t at = 0; at < message.size(); ++at) {
    if (at > 0 && message[at - 1] != ' ' && message[at - 1] != '(') continue;
    if (message[at] == '\'') at = std::min(message.find('\'', at + 1), message.size());
    if (!message.substr(at).starts_with("--")) continue;
    const std::size_t end =
        std::min(message.find_first_not_of("abcdefghijklmnopqrstuvwxyz-", at), message.size());
    if (end > at + 2) names.emplace_back(at + 2, end - at - 2);
  }
  return names;
}

std::string number_text(double value) { return fmt::format("{}", value + 0.0); }

std::string rounded(double value, int digits) {
  return std::isnan(value) ? "NA" : fmt::format("{:.{}g}", value + 0.0, digits);
}

std::string p_value_text(double p) { return p < 2e-16 ? "<2e-16" : rounded(p, 3); }

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string join(std::span<const std::string> items, std::string_view separator) {
  std::string result;
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (i > 0) result += separator;
    result += items[i];
  }
  return result;
}

std::string range_text(std::string_view name, double from, double to) {
  return fmt::format("{}={}:{}", name, from, to);
}

}  // namespace fedric
