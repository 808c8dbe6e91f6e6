#pragma once

#include <functional>
#include <memory>

#include "node/passes/site_rows.h"
#include "node/rows/fitted_rows.h"

// Passes whose segment is the Gram matrix of the rows at other weights, with another response.
namespace fedric {

/// One thread's way of weighing rows anew.
class Reweigher {
 public:
  explicit Reweigher(FittedRows rows) : fitted(std::move(rows)) {}
  virtual ~Reweigher() = default;

  /// Sets `weights` and `responses`, which start as zeros, for the rows that `fitted` has just loaded.
  virtual void weigh(const Rows& rows) = 0;

  FittedRows fitted;
  std::vector<double> weights, responses;
  /// Any other sums.
  WideVector values;
};

using ReweigherMaker = std::function<std::unique_ptr<Reweigher>(const Layout&, const RowReader&)>;

/// Their segment has the new response in the last column of the layout, and zeros in those of any others. The
/// findings have their summands, which keep `make`.
/// A `rough` segment is summed in plain doubles, unless the disclosure rules need all its digits.
Findings reweighed(SiteRows& site, const LevelTable& levels, const ReweigherMaker& make, bool rough = false);

}  // namespace fedric
