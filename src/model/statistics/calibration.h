#pragma once

#include <vector>

#include "model/statistics/scores.h"

namespace fedric {

/// How a generalised model fits some rows, as sums in fine bins of η. Those of several sites add up.
struct Calibration {
  static constexpr std::size_t bin_count = 1024, values_in_bin = 5,
                               value_count = 2 + bin_count * values_in_bin;
  static constexpr double least_pooled_rows = 5;

  /// Sums of 1, w, w², wμ and wy.
  struct Bin {
    double rows = 0, weight = 0, squared_weight = 0, fitted = 0, observed = 0;

    void add(const Bin& other);
    /// Kish's effective sample size: this many rows of equal weight would hide one another as well.
    double effective_rows() const { return weight > 0 ? weight * weight / squared_weight : 0; }
    /// True if it has `least` effective rows, but for rounding.
    bool has_rows(double least) const { return effective_rows() >= least - 1e-9; }
  };

  /// `squares` is Σw(y − μ)².
  double deviance = 0, squares = 0;
  std::vector<Bin> bins = std::vector<Bin>(bin_count);

  WideVector values() const;
  static Calibration from(const WideVector& values);

  /// Merges neighbouring bins, as narrowly as it can, until each is empty or has `least` effective rows. A
  /// bin must also have `least_of_outcome` rows with each of two outcomes, or none. Failing that, they become
  /// one.
  void coarsen(double least, double least_of_outcome);
  /// The score's bins each have about a tenth of the rows, and at least `least` effective rows. Only a binary
  /// response has an AUC.
  Score score(bool is_binary, double least) const;
};

/// Where a model's bins of η start, and their width. The outer two run on to infinity.
std::pair<double, double> calibration_bins(const Model& model);

}  // namespace fedric
