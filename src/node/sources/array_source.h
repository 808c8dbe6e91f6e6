#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "node/sources/source.h"

namespace fedric {

/// A column of doubles in the caller's memory. NaN is missing, and times are in seconds (see Role::time).
struct ArrayColumn {
  std::string name;
  const double* values = nullptr;
  /// If set, the values are indices into these levels. Otherwise the numbers themselves may serve as levels.
  std::optional<std::vector<std::string>> labels;
  /// The distance between consecutive rows, in values.
  std::ptrdiff_t stride = 1;
  /// In place of `values`, for a column in single precision.
  const float* singles = nullptr;
};

struct Arrays {
  std::size_t rows = 0;
  std::vector<ArrayColumn> columns;
  /// Keeps the values alive, if the caller does not.
  std::shared_ptr<const void> owner;
  std::optional<Covariance> covariance;
};

/// A source that reads the arrays in place, without copying them.
std::shared_ptr<const Source> array_source(Arrays arrays);

/// Computes Covariance::fingerprint from the column-major matrix [inputs, outputs, covariance].
std::uint64_t observation_hash(std::span<const double> values);

}  // namespace fedric
