#pragma once

#include <string>
#include <vector>

#include "coordinator/protocol/federation.h"
#include "node/passes/scale_pass.h"

// Warnings about the sites' data. All but ScaleCheck use only what the sites have sent already.
namespace fedric {

/// Pairs of levels that differ only by a likely typing error, of which the model did not have both already.
std::vector<std::string> misspelt_levels(const LevelTable& known, const LevelTable& added);

/// Columns in which a site shares no level with the other sites or the model.
std::vector<std::string> unshared_levels(const LevelTable& known, const std::vector<Member*>& members);

/// The rows that a change exposes to whoever sees the model before and after it, as warnings. It sees only
/// counts and the total, so silence proves nothing; the disclosure rules are the real guard.
std::vector<std::string> exposed_rows(const Basis& basis, const Sums& change,
                                      const std::vector<Member*>& members);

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
