#pragma once

#include <string>
#include <string_view>

#include "node/readers/array/array.h"
#include "node/sources/arrow_data.h"

namespace fedric::readers {

/// The value of a key in a schema's metadata, or "".
std::string_view metadata_value(const ArrowSchema& schema, std::string_view key);

/// What an Arrow type holds, going by its format, its extension and the Parquet type that it came from.
struct ArrowType {
  enum class Kind {
    unreadable,
    nulls,
    boolean,
    number,
    decimal,
    instant,
    clock,
    duration,
    text,
    uuid,
    period,  ///< pandas' count of years, quarters, months or days since 1970
    dictionary,
  };

  explicit ArrowType(const ArrowSchema& schema);

  bool is_time() const { return kind == Kind::instant || kind == Kind::clock || kind == Kind::duration; }

  Kind kind = Kind::unreadable;
  /// What an unreadable type holds, as in "lists".
  std::string contents;
  /// How a number, a tick count or a dictionary index is stored. Decimals and text use only the size, which
  /// for text is the size of an offset, or 16 for a string view. A boolean of size 0 is one bit.
  Element element;
  int scale = 0;
  /// 0 for a date, which counts days.
  std::int64_t ticks_per_second = 1;
  /// A duration in parts: 32-bit months, if `has_months`, then 32-bit days, and then ticks.
  bool has_days = false, has_months = false;
  /// For one of R's times, which is a double: the seconds in its unit, and the unit's name. Otherwise 0.
  double seconds_per_unit = 0;
  std::string_view unit;
  /// 'Y', 'Q', 'M' or 'D', for a period.
  char frequency = '\0';

 private:
  void read_format(const ArrowSchema& schema);
  void read_meaning(const ArrowSchema& schema);
  void refuse_as(std::string what);
};

}  // namespace fedric::readers
