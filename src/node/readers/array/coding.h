#pragma once

#include <limits>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace fedric::readers {

/// A time axis: a value means `epoch + value * seconds_per_tick / ticks_per_second` seconds since 1970.
struct Clock {
  double seconds_per_tick = 1, ticks_per_second = 1, epoch = 0;
  /// True for lengths of time, whose epoch is 0.
  bool is_duration = false;
  /// True if the writer chose the unit to suit these values, so that the count alone means nothing.
  bool has_own_unit = false;
  /// Why the numbers cannot be turned into dates, if they cannot.
  std::string fault;
};

/// The valid values: those from `least` to `most` that are not in `absent`. The others are missing.
struct Validity {
  std::vector<double> absent;
  double least = -std::numeric_limits<double>::infinity(), most = std::numeric_limits<double>::infinity();

  bool excludes(double value) const;
};

/// How to decode a column's stored values, according to the conventions of its file format.
struct Coding {
  /// The valid values before and after unpacking, which applies `scale` and `offset`.
  Validity stored, unpacked;
  double scale = 1, offset = 0;
  /// True if values are unpacked in single precision.
  bool single = false;
  std::optional<Clock> clock;
  /// The text that stands for a missing string.
  std::string absent_text;
  /// True if the values are levels, whatever they look like.
  bool categorical = false;
  /// True if the numbers stand for categories whose names are kept elsewhere.
  bool holds_codes = false;
  /// The dataset's fill value, if it is read as data. It may mark unwritten cells, so the user gets a note.
  std::optional<double> fill;
  /// Notes for the user, shown if the column is selected.
  std::vector<std::string> notes;

  bool packed() const { return scale != 1 || offset != 0; }
  /// Turns stored numbers into what they stand for, with NaN for a missing one.
  void decode(std::span<double> values) const;
  /// The unpacked value that differs from `value` only by rounding, or else `value`.
  double as_unpacked(double value) const;
};

}  // namespace fedric::readers
