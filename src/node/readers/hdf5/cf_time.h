#pragma once

#include <optional>
#include <string_view>

#include "node/readers/array/coding.h"

namespace fedric::readers {

/// The clock that the CF attributes `units` and `calendar` describe, as in "hours since 1900-1-1 00:00:0.0".
/// Nothing if the units are not a time since something.
std::optional<Clock> cf_clock(std::string_view units, std::string_view calendar);

}  // namespace fedric::readers
