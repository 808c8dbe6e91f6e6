#pragma once

#include <functional>
#include <memory>

#include "model/sums.h"
#include "node/rows/rows.h"

namespace fedric {

/// One thread's running sums over the rows of one reader.
class Accumulator {
 public:
  virtual ~Accumulator() = default;

  virtual void add(const Rows& rows) = 0;
  /// Adds the sums so far to `total`, and starts again. The rows are counted and fingerprinted elsewhere.
  virtual void drain_into(Sums& total) = 0;
};

/// The reader outlives the tally.
using AccumulatorMaker = std::function<std::unique_ptr<Accumulator>(const RowReader&)>;

}  // namespace fedric
