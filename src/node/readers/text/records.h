#pragma once

#include <cstddef>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

namespace fedric::readers {

/// The delimiter of a file with one column.
inline constexpr char no_delimiter = '\n';

inline bool is_line_end(char c) { return c == '\n' || c == '\r'; }

/// True for white space that may surround a field. A delimiter of ' ' stands for any run of such space.
inline bool is_padding(char c, char delimiter) { return c == ' ' || (c == '\t' && delimiter != '\t'); }

inline bool ends_field(char c, char delimiter) {
  return c == delimiter || is_line_end(c) || (c == '\t' && delimiter == ' ');
}

/// One record of RFC 4180, with its usual liberties: any line end, padding around fields, and a quote that is
/// plain text unless it starts a field.
class Record {
 public:
  enum class Fault {
    none,
    open_quote,   ///< the text ends inside quotes
    stray_quote,  ///< quotes span lines and close in the middle of a field, so they swallowed rows
  };

  /// Reads the first record of `text`, and returns its length with its line end.
  std::size_t split(std::string_view text, char delimiter);

  /// True if no field holds anything.
  bool blank() const;
  /// True if the line starts with #, other than a spreadsheet's #N/A.
  bool commented() const;

  /// The unquoted fields, valid until the next `split`. Holds at most `limits::file_columns` + 1.
  std::vector<std::string_view> fields;
  Fault fault = Fault::none;
  bool starts_quoted = false;
  /// False if the text ended before the line did.
  bool terminated = false;

 private:
  std::size_t take_quoted(std::string_view text, std::size_t open, char delimiter);

  std::deque<std::string> unescaped_;
};

/// The length of the whole records at the start of `text`, by the rules of `Record`.
std::size_t whole_records(std::string_view text, char delimiter);

}  // namespace fedric::readers
