#pragma once

#include <boost/multiprecision/cpp_bin_float.hpp>

#include "core/gram/segment.h"

namespace fedric {

/// Sixty digits, for references that double-double is tested against.
using Exact =
    boost::multiprecision::number<boost::multiprecision::cpp_bin_float<60>, boost::multiprecision::et_off>;

inline Exact exact(DoubleDouble value) { return Exact(value.hi) + value.lo; }

}  // namespace fedric
