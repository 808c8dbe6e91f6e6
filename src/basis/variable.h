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

  /// True if the column must be numeric, as a response must. Affects only the advice in errors.
  bool needs_numbers = false;

  /// True if the variable is computed from columns, and its name is the expression. See Derivation.
  bool derived = false;
  /// True if the variable only groups rows, for a random intercept or clustered errors. It may then have any
  /// number of levels, and they never leave the site.
  bool only_groups = false;
  /// True if its levels are the cells as they are written, so that 007 is not 7.
  bool verbatim = false;
  /// True if it is read for a weight or an uncertainty. Affects only the advice in errors.
  bool weighs = false;
  /// True if it is the event of Surv(). Affects only the advice in errors.
  bool marks_events = false;

  bool operator==(const Variable& other) const { return name == other.name && role == other.role; }
};

/// If a site's data has no column of this name, the column is filled with the site's name.
inline constexpr std::string_view site_column = "site";

}  // namespace fedric
