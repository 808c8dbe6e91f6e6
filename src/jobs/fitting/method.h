#pragma once

#include <functional>
#include <memory>
#include <string>

#include "model/model.h"
#include "node/answers.h"
#include "node/passes/pass.h"

// The rounds that follow the first, for a model that needs more than the plain state.
namespace fedric {

/// How to fit, apart from what a BasisSpec says.
struct Method {
  /// Empty for classical errors, or from "hc0" to "hc3".
  std::string errors;
  /// Maximum likelihood for a random intercept, in place of REML.
  bool ml = false;
  /// The user says that no group is at two sites.
  bool groups_within_sites = false;
  /// Where an iteration begins; may be null.
  std::shared_ptr<const Model> start;
};

/// Runs a pass over some rows, each site at its weight, and gives the total.
using Round = std::function<Sums(const PassRequest&, const SumShape&)>;

}  // namespace fedric
