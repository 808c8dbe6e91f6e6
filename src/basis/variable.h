#pragma once

#include <string>
#include <string_view>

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

  /// Whether the column must be numbers wherever it stands, as a response or a weight must. Only the advice
  /// for a bad cell depends on it.
  bool needs_numbers = false;

  /// It is no column, but is worked out from columns before the terms are. Its name says how: see Derivation.
  bool derived = false;
  /// It only groups the rows, for a random intercept or for clustered errors. It may have any number of
  /// levels, and they never leave the site.
  bool only_groups = false;

  bool operator==(const Variable& other) const { return name == other.name && role == other.role; }
};

/// A shard that lacks a column of this name has its site's name there.
inline constexpr std::string_view site_column = "site";

}  // namespace fedric
