#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "node/readers/cells/numbers.h"

namespace fedric::readers {

/// A number with a unit or a currency, such as "5 mg", "45%", "($1,200.50)" or an accountant's zero, "$-".
struct Amount {
  NumberReadings readings;
  /// The currency and then the unit, which is in the singular.
  std::string unit;
  /// False if the unit might as well be the rest of a code, as in "1a" or "3 Series".
  bool certain = false;
};

/// A measurement that is known only to lie beyond a limit, such as "<0.5", ">ULOQ" or "n.d.".
struct Censored {
  bool above = false, inclusive = false;
  std::optional<double> limit;
};

// These take trimmed cells. A plain number is neither an amount nor censored.
std::optional<Amount> read_amount(std::string_view cell);
std::optional<Censored> read_censored(std::string_view cell);

/// True for a number, a censored number, or a number with a certain unit.
bool reads_as_quantity(std::string_view cell);

}  // namespace fedric::readers
