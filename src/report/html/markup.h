#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace fedric::html {

/// Markup. Text becomes markup only through `text` and `markup`, which escape it, so a name from a user's
/// file cannot turn into a tag.
struct Html {
  std::string source;

  Html& operator+=(const Html& more) {
    source += more.source;
    return *this;
  }
  friend Html operator+(Html first, const Html& second) { return first += second; }
};

Html text(std::string_view words);

/// Formats as fmt does, and escapes each argument that is neither a number nor Html.
template <typename... Args>
Html markup(const char* pattern, const Args&... args) {
  const auto safe = []<typename T>(const T& value) {
    if constexpr (std::is_arithmetic_v<T>) {
      return value;
    } else if constexpr (std::is_same_v<T, Html>) {
      return std::string_view(value.source);
    } else {
      return text(value).source;
    }
  };
  return {fmt::format(fmt::runtime(pattern), safe(args)...)};
}

/// At least `digits` significant digits, with a true minus sign, or a dash for a value that does not exist.
Html number(double value, int digits = 4);
/// A value to the decimal place of the second significant digit of its uncertainty; and that uncertainty.
Html to_uncertainty(double value, double uncertainty);
Html uncertainty_text(double uncertainty);
Html p_value(double p);

/// A paragraph that explains what is near it.
Html note(const Html& words);

/// A name that starts with spaces belongs under the one before.
Html indented(const std::string& name);
/// A table of text, whose first line has the headings and whose first column has the names.
Html table_of(const std::vector<std::vector<std::string>>& lines);

/// A table that scrolls within the page when it is long or wide.
class Grid {
 public:
  struct Column {
    Html heading;
    /// Classes of the style sheet: "number", "strip", and "extra" for a column that a phone leaves out.
    std::string_view style;
  };

  explicit Grid(std::vector<Column> columns) : columns_(std::move(columns)) {}

  /// Takes a cell for each column.
  void add_row(const std::vector<Html>& cells);
  Html finish() const;

 private:
  std::vector<Column> columns_;
  Html body_;
};

}  // namespace fedric::html
