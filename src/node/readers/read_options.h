#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "support/fields.h"

namespace fedric {

/// The user's options for reading a file. If a member is empty, the reader decides from the file.
struct ReadOptions {
  std::vector<std::string> columns;
  std::vector<std::string> na;
  /// One character, "tab" or "space".
  std::string delimiter;
  /// "." or ",". The other may then separate thousands.
  std::string decimal;
  /// A name that iconv knows.
  std::string encoding;
  std::string date_order;
  /// A decimal number.
  std::string skip;
  std::string group;
  std::string sheet;
  /// Missing-value markers, such as NA, to read as ordinary levels.
  std::vector<std::string> keep_level;
  /// "yes" or "no".
  std::string row_names;
  std::string exact_levels, all_rows;
  /// A decimal number.
  std::string last_row;

  /// Takes each option that `other` sets.
  void override_with(const ReadOptions& other);
  bool operator==(const ReadOptions&) const = default;
};

/// One member of ReadOptions, as users name it in a flag, a job file or a policy.
struct ReadOption {
  const char* name;
  /// The value's placeholder in the help. Empty for a flag, whose member is "true" when the flag is given.
  std::string_view value;
  std::string_view help;
  /// Exactly one of `text` and `list` is set. A list is comma-separated, unless the option is repeatable.
  std::string ReadOptions::* text = nullptr;
  std::vector<std::string> ReadOptions::* list = nullptr;
  bool repeatable = false;
  /// See Field.
  int since = 1;
};

/// The one list of read options, from which every interface, message and checkpoint takes them.
inline constexpr auto read_option_table = std::to_array<ReadOption>({
    {"columns", "a,b,c", "Names for a file with no header", nullptr, &ReadOptions::columns},
    {"na", "TEXT", "One more marker for a missing value, or COLUMN=TEXT for one column; repeatable", nullptr,
     &ReadOptions::na, true},
    {"delimiter", "CHAR", "A character, tab or space", &ReadOptions::delimiter},
    {"decimal", ".|,", "The decimal mark", &ReadOptions::decimal},
    {"encoding", "NAME", "The text encoding, such as windows-1250", &ReadOptions::encoding},
    {"date-order", "dmy|mdy|ymd", "The order in dates such as 01/02/2024", &ReadOptions::date_order},
    {"skip", "N", "The lines above the header", &ReadOptions::skip},
    {"group", "PATH", "The HDF5 group that holds the columns", &ReadOptions::group},
    {"sheet", "NAME", "The sheet of a workbook", &ReadOptions::sheet},
    {"keep-level", "TEXT", "A level, such as NA, that is not a missing value; repeatable", nullptr,
     &ReadOptions::keep_level, true},
    {"row-names", "yes|no", "Whether rows one longer than the header start with a name",
     &ReadOptions::row_names},
    {"exact-levels", "", "Keep levels such as 2.1 and 2.10 apart", &ReadOptions::exact_levels},
    {"all-rows", "", "Read rows that look like totals or comments as data", &ReadOptions::all_rows},
    {"last-row", "N", "The line, or the row of the sheet, at which the table ends", &ReadOptions::last_row,
     nullptr, false, 2},
});

inline void ReadOptions::override_with(const ReadOptions& other) {
  for (const ReadOption& option : read_option_table) {
    if (option.text != nullptr && !(other.*option.text).empty()) this->*option.text = other.*option.text;
    if (option.list != nullptr && !(other.*option.list).empty()) this->*option.list = other.*option.list;
  }
}

void visit_fields(Is<ReadOptions> auto& options, auto&& f) {
  for (const ReadOption& option : read_option_table) {
    if (option.text != nullptr) {
      f(Field(option.name, option.since), options.*option.text);
    } else {
      f(Field(option.name, option.since), options.*option.list);
    }
  }
}

}  // namespace fedric
