#include "report/html/markup.h"

#include <cmath>

#include "support/text.h"

namespace fedric::html {
namespace {

Html cell(std::string_view tag, std::string_view style, const Html& contents) {
  return style.empty() ? markup("<{0}>{1}</{0}>", tag, contents)
                       : markup(R"(<{0} class="{1}">{2}</{0}>)", tag, style, contents);
}

/// Only a word that no column could hold may be broken.
bool has_long_word(const Html& html) {
  constexpr std::size_t longest = 40;
  std::size_t length = 0;
  bool is_in_markup = false;
  for (const char c : html.source) {
    length = c == ' ' ? 0 : length + (is_in_markup ? 0 : 1);
    is_in_markup = c == '<' || c == '&' || (is_in_markup && c != '>' && c != ';');
    if (length > longest) return true;
  }
  return false;
}

}  // namespace

Html text(std::string_view words) {
  Html result;
  for (const char letter : printable(words)) {
    const bool is_safe = std::string_view("&<>\"'").find(letter) == std::string_view::npos;
    result.source += is_safe ? std::string(1, letter) : fmt::format("&#{};", static_cast<int>(letter));
  }
  return result;
}

Html number(double value, int digits) {
  if (std::isnan(value)) return text("–");
  const double size = std::abs(value);
  std::string figures =
      size >= std::pow(10, digits) && size < 1e6 ? rounded(std::round(size)) : rounded(size, digits);
  if (const std::size_t e = figures.find('e'); e != std::string::npos)
    figures = fmt::format("{}e{}", figures.substr(0, e), std::stoi(figures.substr(e + 1)));
  return text((value < 0 ? "−" : "") + figures);
}

Html to_uncertainty(double value, double uncertainty) {
  if (!(uncertainty > 0 && std::isfinite(uncertainty + value))) return number(value, 6);
  const int last = static_cast<int>(std::floor(std::log10(std::stod(rounded(uncertainty, 2))))) - 1;
  const double size = std::round(std::abs(value) / std::pow(10, last)) * std::pow(10, last);
  const char* const sign = value < 0 && size > 0 ? "−" : "";
  if (last >= -9 && size < 1e12) return text(fmt::format("{}{:.{}f}", sign, size, std::max(-last, 0)));
  if (size == 0) return text("0");
  const int first = static_cast<int>(std::floor(std::log10(size)));
  return text(
      fmt::format("{}{:.{}f}e{}", sign, size / std::pow(10, first), std::max(first - last, 0), first));
}

Html uncertainty_text(double uncertainty) { return to_uncertainty(uncertainty, uncertainty); }

Html p_value(double p) { return p < 2e-16 ? text("<2e-16") : number(p, 2); }

Html note(const Html& words) { return markup("<p class=\"note\">{}</p>\n", words); }

void Grid::add_row(const std::vector<Html>& cells) {
  Html row;
  for (std::size_t k = 0; k < columns_.size(); ++k) {
    const bool is_long = columns_[k].style.empty() && has_long_word(cells.at(k));
    row += cell("td", is_long ? "long" : columns_[k].style, cells.at(k));
  }
  body_ += markup("<tr>{}</tr>\n", row);
}

Html Grid::finish() const {
  Html head;
  for (const Column& column : columns_) head += cell("th", column.style, column.heading);
  return markup("<div class=\"scroll\"><table><thead><tr>{}</tr></thead><tbody>\n{}</tbody></table></div>\n",
                head, body_);
}

Html indented(const std::string& name) {
  return name.starts_with(' ') ? markup(R"(<span class="within">{}</span>)", trim(name)) : text(name);
}

Html table_of(const std::vector<std::vector<std::string>>& lines) {
  std::vector<Grid::Column> columns;
  for (const std::string& heading : lines.front())
    columns.push_back({text(heading), columns.empty() ? "" : "number"});
  Grid table(std::move(columns));
  for (const std::vector<std::string>& line : std::span(lines).subspan(1)) {
    std::vector<Html> cells(line.size());
    std::ranges::transform(line, cells.begin(), indented);
    table.add_row(cells);
  }
  return table.finish();
}

}  // namespace fedric::html
