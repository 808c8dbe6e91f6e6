#include "support/csv.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <vector>

#include "support/text.h"

namespace fedric {

std::string csv_quoted(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string csv_text(std::string_view text) {
  std::string cell = printable(text);
  const std::string_view start = trim(cell);
  const bool is_number =
      start.find_first_not_of("0123456789.e", 1) == std::string_view::npos && start.starts_with('-');
  if (start.find_first_of("=+-@") == 0 && !is_number) cell.insert(cell.begin(), '\'');
  return cell.find_first_of(",;\"") == std::string::npos ? cell : csv_quoted(cell);
}

std::vector<std::string> split_list(std::string_view text) {
  std::vector<std::string> items;
  for (bool more = true; more;) {
    text = trim(text);
    std::string quoted;
    std::size_t at = 1;
    for (; text.starts_with('"') && at < text.size() &&
           (text[at] != '"' || text.substr(at).starts_with("\"\""));
         ++at)
      quoted += text[at += text[at] == '"' ? 1 : 0];
    const std::string_view rest = at < text.size() ? trim(text.substr(at + 1)) : "";
    // Any other quote is plain text, as in 5".
    const bool is_quoted =
        text.starts_with('"') && at < text.size() && (rest.empty() || rest.starts_with(','));
    if (is_quoted) text = rest;
    const std::size_t comma = text.find(',');
    items.emplace_back(is_quoted ? quoted : trim(text.substr(0, comma)));
    more = comma != text.npos;
    text.remove_prefix(more ? comma + 1 : 0);
  }
  return items;
}

std::string join_list(std::span<const std::string> items) {
  std::string text;
  for (const std::string& item : items) {
    if (&item != items.data()) text += ',';
    const bool needs_quotes = item.find(',') != item.npos || trim(item).starts_with('"');
    text += needs_quotes ? csv_quoted(item) : item;
  }
  return text;
}

std::string csv_header(std::span<const std::string> names) {
  std::vector<std::string> cells(names.size());
  std::ranges::transform(names, cells.begin(), csv_text);
  return join(cells, ",") + '\n';
}

void append_csv_number(std::string& out, double value) {
  if (std::isnan(value)) {
    out += "NA";
    return;
  }
  std::array<char, 32> text{};
  out.append(text.data(), std::to_chars(text.data(), text.data() + text.size(), value + 0.0).ptr);
}

}  // namespace fedric
