#pragma once

#include <string>

namespace fedric {

/// How a column's cells become doubles. A missing cell is NaN in every role.
enum class Role {
  number,  ///< the value; a boolean is 0 or 1
  level,   ///< an index into the reader's list of levels
  time,    ///< seconds since 1970-01-01 00:00 UTC for a date; seconds since midnight for a time of day
};

/// A column that a formula reads. One column may be read in two roles.
struct Variable {
  std::string name;
  Role role = Role::number;

  bool operator==(const Variable&) const = default;
};

}  // namespace fedric
