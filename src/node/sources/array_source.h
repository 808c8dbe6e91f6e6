#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "node/sources/source.h"

namespace fedric {

/// A caller's column of doubles. NaN is missing, and a time is in seconds as Role::time has it.
struct ArrayColumn {
  std::string name;
  const double* values = nullptr;
  /// If set, the values are indices into these levels. Otherwise the numbers themselves may serve as levels.
  std::optional<std::vector<std::string>> labels;
  /// From one row's value to the next.
  std::ptrdiff_t stride = 1;
};

struct Arrays {
  std::size_t rows = 0;
  std::vector<ArrayColumn> columns;
  /// Keeps the values alive, if the caller does not.
  std::shared_ptr<const void> owner;
  std::optional<Covariance> covariance;
};

/// Copies none of the numbers.
std::shared_ptr<const Source> array_source(Arrays arrays);

/// Covariance::fingerprint, from the inputs, the outputs and the covariance side by side, stored by columns.
std::uint64_t observation_hash(std::span<const double> values);

}  // namespace fedric
