#pragma once

#include <optional>
#include <vector>

#include "core/solve/cholesky.h"
#include "core/solve/plain_cholesky.h"

namespace fedric {

/// Checks each row's leverage in the span of all the columns of a Gram matrix, the aliased ones included.
class Leverages {
 public:
  Leverages(const Segment& gram, double limit);

  /// Takes some rows, and returns the first whose leverage is past the limit. `weights` may be null.
  std::optional<std::size_t> first_above(Columns columns, const double* weights, std::size_t rows);
  /// After the last row: whether the residuals of the aliased columns are within the limit too.
  bool residuals_are_spread() const;

 private:
  /// An aliased column. The state has more digits than the solver trusts, so it can still tell what the other
  /// columns leave of this one, and that must not lie in one row either.
  struct Residual {
    /// Its product with a row is the row's residual.
    WideVector contrast;
    /// The column's root mean square.
    double scale = 0;
    /// Of the squared residuals, which may be too small for a double.
    long double total = 0, largest = 0;
    /// The leverage of the row with the largest, in the other columns.
    double leverage = 0;
  };

  void add_residuals(Residual& column, Columns columns, const double* weights, std::size_t rows);
  double inverse_form(Columns columns, std::size_t row);

  Cholesky factor_;
  /// If the factor is wide, and plain doubles give its leverages to a few digits.
  std::optional<PlainCholesky> quick_;
  std::vector<double> deviations_;
  double limit_;
  std::vector<Residual> residuals_;
  WideVector row_;
};

}  // namespace fedric
