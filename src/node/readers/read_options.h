#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace fedric {

/// What a user can settle about a file. An empty text means that the reader decides from the file.
struct ReadOptions {
  /// --columns: names for a file with no header.
  std::vector<std::string> columns;
  /// --na: more markers for a missing value.
  std::vector<std::string> na;
  /// --delimiter: one character, "tab" or "space".
  std::string delimiter;
  /// --decimal: "." or ",". The other may then separate thousands.
  std::string decimal;
  /// --encoding: a name that iconv knows.
  std::string encoding;
  /// --date-order: "dmy", "mdy" or "ymd".
  std::string date_order;
  /// --skip: the lines above the header, as a decimal number.
  std::string skip;
  /// --group: the HDF5 group that holds the columns.
  std::string group;
};

}  // namespace fedric
