#pragma once

#include <vector>

#include "kinds/rows/design_row.h"
#include "model/kind/kind.h"

namespace fedric {

/// A batch of rows at some coefficients. A row costs no more for the levels that it does not have.
class FittedRows {
 public:
  /// `theta` has a value for each term, or none for all zero. `response` is which one of a linear model. The
  /// first two must outlive this.
  FittedRows(const Layout& layout, const RowContext& reader, const WideVector& theta,
             std::size_t response = 0);

  /// Throws InputError for a level that the layout lacks.
  void load(const Rows& rows);

  /// The derivatives of one row's loss, at its weight.
  Derivatives derivatives(const RowLoss& loss, std::size_t row) const;

  /// Φθ, and the offset of a generalised model, in which the offset is not yet in `y`.
  WideVector eta;
  std::vector<double> offset;
  /// A share of successes, whose weight is then the row's own times its trials. Those are 0 unless the
  /// response counts them.
  std::vector<double> y, weight, trials;

 private:
  std::size_t rank(const Rows& rows, std::size_t variable, std::size_t row);
  void add_levels(const Rows& rows, std::size_t block, std::size_t output);

  const Layout& layout_;
  DesignRow design_;
  std::size_t response_;
  /// By the column of the state.
  WideVector coef_;
  std::vector<double> zeros_;
};

}  // namespace fedric
