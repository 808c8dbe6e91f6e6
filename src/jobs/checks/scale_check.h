#pragma once

#include <string>
#include <vector>

#include "coordinator/protocol/federation.h"
#include "model/statistics/scales.h"
#include "node/passes/scale_pass.h"

namespace fedric {

/// Finds a site whose column is on another scale than the others', as when one weighs in grams and the rest
/// in kilograms, or is all zeros. Masks hide each site's scale from rank 0, so the sites compare their own
/// with the usual one.
class ScaleCheck {
 public:
  /// Checks nothing.
  ScaleCheck() = default;
  /// The usual scale is that of the model `before` the change, or if it has no rows that of the `added` ones.
  ScaleCheck(const Model& before, const Sums& added, const std::vector<Member*>& members);

  /// Runs a pass, if there is anything to compare, and returns the warnings.
  std::vector<std::string> run(Federation& federation, const Basis& basis) const;

 private:
  struct Compared {
    const Member* member;
    /// The member's own report has them only until the next pass.
    double rows;
  };
  using Sites = std::vector<Compared>;

  /// A warning about the column at this place among the sites' figures, or "".
  std::string other_unit(const std::string& column, std::size_t place, const Sites& sites) const;
  std::string all_zeros(const std::string& column, std::size_t place, const Sites& sites) const;
  /// True if the column's values keep well away from 0 at the sites where it is not small, as weights and
  /// blood pressures do and pixels do not.
  bool is_dense(const std::string& column, std::size_t place, const Sites& sites) const;

  ScalePass pass_;
  bool against_model_ = false;
  ColumnScales scales_;
};

}  // namespace fedric
