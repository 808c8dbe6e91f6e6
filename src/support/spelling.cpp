#include "support/spelling.h"

#include <fmt/format.h>
#include <utf8proc.h>

#include <algorithm>
#include <cstdlib>

#include "support/text.h"

namespace fedric {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }

std::string mapped(std::string_view text, int options) {
  utf8proc_uint8_t* result = nullptr;
  const auto size = utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text),
                                 &result, static_cast<utf8proc_option_t>(options));
  std::string copy = size < 0 ? std::string(text) : std::string(result, result + size);
  std::free(result);
  return copy;
}

}  // namespace

std::string skeleton(std::string_view text) {
  constexpr int plain = UTF8PROC_COMPAT | UTF8PROC_COMPOSE | UTF8PROC_IGNORE | UTF8PROC_LUMP;
  // In other scripts a mark makes another letter.
  std::string whole = mapped(text, plain | UTF8PROC_STRIPMARK);
  if (std::ranges::any_of(whole, [](char c) { return (c & 0x80) != 0; })) whole = mapped(text, plain);
  for (char control = 0; control < ' '; ++control) {
    const std::string escape = whole.find('\\') != whole.npos ? printable(std::string_view(&control, 1)) : "";
    for (std::size_t at = 0; !escape.empty() && (at = whole.find(escape, at)) != whole.npos;)
      whole.erase(at, escape.size());
  }
  whole.erase(whole.find_last_not_of(".,;: ") + 1);

  std::string result;
  for (std::size_t k = 0; k < whole.size(); ++k) {
    const bool joins =
        (whole[k] == ' ' || whole[k] == '-' || whole[k] == '_') && k > 0 && k + 1 < whole.size();
    if (!joins || (is_digit(whole[k - 1]) && is_digit(whole[k + 1]))) result += whole[k];
  }
  return result.empty() ? std::string(text) : result;
}

bool is_typing_slip(std::string_view one, std::string_view other) {
  constexpr std::size_t shortest = 5;
  if (one == other || std::min(one.size(), other.size()) < shortest || one.front() != other.front())
    return false;
  while (!one.empty() && !other.empty() && one.front() == other.front()) {
    one.remove_prefix(1);
    other.remove_prefix(1);
  }
  // Names such as "batch a" and "batch b" differ at their end on purpose.
  std::size_t tail = 0;
  for (; !one.empty() && !other.empty() && one.back() == other.back(); ++tail) {
    one.remove_suffix(1);
    other.remove_suffix(1);
  }
  if (!std::ranges::all_of(one, is_letter) || !std::ranges::all_of(other, is_letter)) return false;
  const bool swapped = one.size() == 2 && other.size() == 2 && one[0] == other[1] && one[1] == other[0];
  return swapped || (tail > 0 && one.size() <= 1 && other.size() <= 1);
}

std::string first_few(std::span<const std::string> items, std::size_t most) {
  if (items.size() <= most) return join(items);
  return fmt::format("{} and {} more", join(items.first(most)), items.size() - most);
}

}  // namespace fedric
