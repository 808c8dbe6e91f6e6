#include "support/csv.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <vector>

#include "support/text.h"

namespace fedric {

std::string csv_text(std::string_view text) {
  std::string cell = printable(text);
  const std::string_view start = trim(cell);
  const bool is_number =
      start.find_first_not_of("0123456789.e", 1) == std::string_view::npos && start.starts_with('-');
  if (start.find_first_of("=+-@") == 0 && !is_number) cell.insert(cell.begin(), '\'');
  if (cell.find_first_of(",;\"") == std::string::npos) return cell;
  std::string quoted = "\"";
  for (const char c : cell) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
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

void append_csv_line(std::string& out, std::span<const double> values) {
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (k > 0) out += ',';
    append_csv_number(out, values[k]);
  }
  out += '\n';
}

}  // namespace fedric
