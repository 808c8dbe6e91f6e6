#pragma once

namespace fedric {

/// What a column seems to hold.
enum class ColumnKind {
  unknown,  ///< nothing but missing or censored values
  number,   ///< at least as many numbers as words; they may be censored or have a unit
  boolean,  ///< only true/false or yes/no in any case, or both of T and F, or both of Y and N
  letter,   ///< only one of T, F, Y and N: a boolean if another site's is, otherwise text
  time,     ///< dates or times of day
  text,
};

/// The last value, for the codecs.
constexpr ColumnKind last_of(ColumnKind) { return ColumnKind::text; }

}  // namespace fedric
