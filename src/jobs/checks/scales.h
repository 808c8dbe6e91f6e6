#pragma once

#include <string>
#include <vector>

#include "coordinator/protocol/federation.h"
#include "node/passes/scale_pass.h"

namespace fedric {

/// Finds a site whose column is on another scale than the others', as when one weighs in grams and the rest
/// in kilograms. Masks hide each site's scale from rank 0, so the sites compare their own with the usual one.
class ScaleCheck {
 public:
  /// Checks nothing.
  ScaleCheck() = default;
  /// The usual scale is that of the model `before` the change, or if it has no rows that of the `added` ones.
  ScaleCheck(const Model& before, const Sums& added, const std::vector<Member*>& members);

  /// Runs a pass, if there is anything to compare, and returns the warnings.
  std::vector<std::string> run(Federation& federation, const Basis& basis) const;

 private:
  ScalePass pass_;
  bool against_model_ = false;
};

}  // namespace fedric
