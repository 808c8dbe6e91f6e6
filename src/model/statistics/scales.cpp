#include "model/statistics/scales.h"

#include <cmath>
#include <unordered_map>

#include "basis/layout.h"

namespace fedric {
namespace {

/// Calls visit(name, mean, mean square).
void visit_moments(const Basis& basis, std::span<const std::string> keys, const Segment& segment,
                   const auto& visit) {
  std::unordered_map<std::string_view, std::size_t> places;
  for (std::size_t k = 0; k < keys.size(); ++k) places.emplace(keys[k], k);
  const auto unit = places.find(unit_key);
  if (unit == places.end() || !(segment(unit->second, unit->second).hi > 0)) return;
  const double weight = segment(unit->second, unit->second).hi;
  for (const auto& [name, key] : plain_columns(basis)) {
    const std::size_t k = places.at(key);
    visit(name, segment(k, unit->second).hi / weight, segment(k, k).hi / weight);
  }
}

}  // namespace

std::map<std::string, double> column_scales(const Basis& basis, std::span<const std::string> keys,
                                            const Segment& segment) {
  std::map<std::string, double> scales;
  visit_moments(basis, keys, segment, [&](const std::string& name, double, double square) {
    scales[name] = std::sqrt(std::max(square, 0.0));
  });
  return scales;
}

std::map<std::string, double> column_densities(const Basis& basis, std::span<const std::string> keys,
                                               const Segment& segment) {
  std::map<std::string, double> densities;
  visit_moments(basis, keys, segment, [&](const std::string& name, double mean, double square) {
    densities[name] = mean * mean / square;
  });
  return densities;
}

std::map<std::string, bool> indicator_columns(const Basis& basis, std::span<const std::string> keys,
                                              const Segment& segment) {
  std::map<std::string, bool> found;
  visit_moments(basis, keys, segment, [&](const std::string& name, double mean, double square) {
    if (square - mean * mean > 1e-12 * square) found[name] = std::abs(square - mean) <= 1e-13 * square;
  });
  return found;
}

}  // namespace fedric
