#pragma once

#include "kinds/rows/fitted_rows.h"

// For a pass whose segment is the Gram matrix of the rows at new weights, with a new response.
namespace fedric {

/// Gives the rows of one thread their new weights and responses.
class Reweighter {
 public:
  explicit Reweighter(FittedRows rows) : fitted(std::move(rows)) {}
  virtual ~Reweighter() = default;

  /// Sets `weights` and `responses`, which start as zeros, for the rows that `fitted` has just loaded.
  virtual void weigh(const Rows& rows) = 0;

  FittedRows fitted;
  std::vector<double> weights, responses;
  /// Any other sums.
  WideVector values;
};

using ReweighterMaker = std::function<std::unique_ptr<Reweighter>(const Layout&, const RowContext&)>;

/// Returns the sums, and their rows for the gate. The segment has the new response in its last column, and
/// zeros for any other responses. A `rough` one is summed in plain doubles, unless the rules need all its
/// digits.
std::pair<std::shared_ptr<Sums>, WeightedRows> reweighted(SiteData& site, const Layout& layout,
                                                          const ReweighterMaker& make, bool rough = false);

/// WeightedRows::gram for the columns of a segment that come before the responses.
std::function<Segment()> design_gram(std::shared_ptr<const Sums> sums, const Layout& layout);

}  // namespace fedric
