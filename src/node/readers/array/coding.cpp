#include "node/readers/array/coding.h"

#include <algorithm>
#include <cmath>

namespace fedric::readers {
namespace {

double unpack(const Coding& coding, double value) {
  if (!coding.single) return value * coding.scale + coding.offset;
  return static_cast<float>(value) * static_cast<float>(coding.scale) + static_cast<float>(coding.offset);
}

}  // namespace

bool Validity::excludes(double value) const {
  return value < least || value > most || std::ranges::find(absent, value) != absent.end();
}

void Coding::decode(std::span<double> values) const {
  for (double& value : values) {
    const double meant = packed() ? unpack(*this, value) : value;
    value =
        stored.excludes(value) || unpacked.excludes(meant) ? std::numeric_limits<double>::quiet_NaN() : meant;
  }
}

double Coding::as_unpacked(double value) const {
  const double nearest = unpack(*this, std::nearbyint((value - offset) / scale));
  const double rounding = (single ? 0x1p-21 : 0x1p-50) * (std::abs(value) + std::abs(offset));
  return std::abs(nearest - value) <= rounding ? nearest : value;
}

}  // namespace fedric::readers
