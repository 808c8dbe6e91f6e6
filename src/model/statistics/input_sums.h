#pragma once

#include <optional>
#include <vector>

#include "basis/graph/inverse.h"
#include "model/model.h"
#include "model/statistics/moments.h"

// Where a model's inputs lie, as far as sums can tell. The least and the greatest value are those of single
// rows, so no site sends them.
namespace fedric {

/// A term that is one numeric input, or an invertible function of it such as log(x).
struct InputTerm {
  std::size_t block, inner;
  /// Its place among an Evaluator's outputs.
  std::size_t output;
  /// Takes the term back to the input.
  Inverse inverse;
};

/// The number of rows, and then the sum and the sum of squares of each input term, with no weights. Weights
/// such as 1/x² would make the state's own sums describe only the rows at one end.
class InputSums {
 public:
  /// A basis with many inputs gets no sums.
  explicit InputSums(const Basis& basis);

  /// Takes the outputs of an Evaluator.
  void add(Columns outputs, std::size_t rows);
  WideVector& values() { return values_; }

  /// Adds to a model's sums those among the Sums::values of a change, which its ledger must already have. The
  /// model loses its sums unless they are then over all its rows.
  static void update(Model& model, const WideVector& values);

 private:
  std::vector<std::size_t> outputs_;
  WideVector values_;
};

/// The mean and the standard deviation of an input term over a model's rows.
struct InputSpread {
  InputTerm term;
  double mean, deviation;
  /// True if the only sums are weighted so unequally that they may miss much of the range.
  bool is_weighted;

  /// The input's values within so many standard deviations of the mean.
  std::pair<double, double> within(double deviations) const {
    return term.inverse.interval(mean - deviations * deviation, mean, mean + deviations * deviation);
  }
};

/// For each input that has a term and varies. There are none if some rows observe an operator.
std::vector<InputSpread> input_spreads(const Model& model);

/// No row is further from the mean than this many standard deviations (Samuelson's inequality).
double furthest_row(const Model& model);

/// True if some rows observe an operator on the fitted function, and not the function itself.
bool has_operator_rows(const Model& model);

}  // namespace fedric
