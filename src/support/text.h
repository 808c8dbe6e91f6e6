#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace fedric {

/// `text` without the white space, Unicode's included, at its ends.
std::string_view trim(std::string_view text);

/// What two spellings of one name share: trimmed, in one Unicode form and, unless `keep_case`, in one case.
std::string fold(std::string_view text, bool keep_case = false);

/// `text` with control characters and invalid UTF-8 written as escapes, so that it is safe on a terminal.
std::string printable(std::string_view text);

/// The columns that printable `text` takes on a terminal.
std::size_t display_width(std::string_view text);

/// "; did you mean 'x'?" for the candidate that `name` most likely misspells, or "" if none is close.
std::string suggestion(std::string_view name, std::span<const std::string> candidates);

/// Messages name an option as --name, outside quotes. This gives the place and the length of each such name
/// in `message`, without the dashes, so that a front door can spell it in its own way.
std::vector<std::pair<std::size_t, std::size_t>> option_names(std::string_view message);

/// The shortest text that reads back as `value`.
std::string number_text(double value);

/// The value to so many significant digits, or NA.
std::string rounded(double value, int digits = 6);

/// A p-value as R prints it.
std::string p_value_text(double p);

/// "1 row", "2 rows".
std::string counted(std::size_t count, std::string_view noun);

/// The items with `separator` between them.
std::string join(std::span<const std::string> items, std::string_view separator = ", ");

/// As options take it: NAME=FROM:TO.
std::string range_text(std::string_view name, double from, double to);

}  // namespace fedric
