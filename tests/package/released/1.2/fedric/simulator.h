#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "fedric/regression.h"

namespace fedric {

/// The columns that a formula lists, for all of a site's usable rows in their order.
struct SimulatorRows {
  Eigen::Index count = 0;
  std::map<std::string, Vector> numbers;
  std::map<std::string, std::vector<std::string>> texts;
};

/// A site's own model, which returns a value for each row. If it throws or returns NaN, the step is rejected.
/// Several threads may call it at once, unless the flag `threads` is 1.
using SimulatorFunction =
    std::function<Vector(const SimulatorRows& rows, const std::map<std::string, double>& parameters)>;

/// The same rows, with `function` in place of the flag `simulator`. Any call that takes shards takes them:
///
///     Regression::train({with_simulator(rows, f)}, "conc ~ time + dose", {{"parameters", "ka=1,ke=0.1"}});
///
/// A run that outlasts the flag `timeout` makes the call throw, and goes on by itself, since a function
/// cannot be stopped. What it refers to must outlive it.
Regression::Shard with_simulator(const Regression::Shard& rows, SimulatorFunction function);

}  // namespace fedric
