#include "report/text_table.h"

#include <algorithm>

#include "support/text.h"

namespace fedric {

std::string text_table(const std::vector<Cells>& rows, std::string_view alignment) {
  std::vector<std::size_t> widths;
  for (const Cells& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t j = 0; j < row.size(); ++j)
      widths[j] = std::max(widths[j], display_width(printable(row[j])));
  }
  std::string text;
  for (const Cells& row : rows) {
    std::string line;
    for (std::size_t j = 0; j < row.size(); ++j) {
      const std::string cell = printable(row[j]), padding(widths[j] - display_width(cell), ' ');
      if (j > 0) line += "  ";
      line += alignment[std::min(j, alignment.size() - 1)] == 'l' ? cell + padding : padding + cell;
    }
    text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  }
  return text;
}

std::string stars(double p) {
  return p < 0.001 ? "***" : p < 0.01 ? "**" : p < 0.05 ? "*" : p < 0.1 ? "." : "";
}

}  // namespace fedric
