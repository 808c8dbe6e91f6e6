#pragma once

#include <limits>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace fedric::readers {

/// Numbers that count time: a value is `epoch + value * seconds_per_tick / ticks_per_second` seconds since
/// 1970.
struct Clock {
  double seconds_per_tick = 1, ticks_per_second = 1, epoch = 0;
  /// Why the numbers cannot be turned into dates, if they cannot.
  std::string fault;
};

/// Which numbers are data.
struct Validity {
  std::vector<double> absent;
  double least = -std::numeric_limits<double>::infinity(), most = std::numeric_limits<double>::infinity();

  bool excludes(double value) const;
};

/// What the conventions of a format say that a column's stored values mean.
struct Coding {
  /// Before and after unpacking.
  Validity stored, unpacked;
  double scale = 1, offset = 0;
  /// True if values are unpacked in single precision.
  bool single = false;
  std::optional<Clock> clock;
  /// The text that stands for a missing string.
  std::string absent_text;
  /// True if the values are levels, whatever they look like.
  bool categorical = false;
  /// A value that is read as data, though it may mark what was never written.
  std::optional<double> fill;
  /// What the user is told if the column is used.
  std::vector<std::string> notes;

  bool packed() const { return scale != 1 || offset != 0; }
  /// Turns stored numbers into what they stand for, with NaN for a missing one.
  void decode(std::span<double> values) const;
  /// The unpacked value that differs from `value` only by rounding, or else `value`.
  double as_unpacked(double value) const;
};

}  // namespace fedric::readers
