#pragma once

#include "jobs/fitting/method.h"
#include "model/model.h"
#include "model/statistics/comparison.h"
#include "node/local/population.h"

namespace fedric {

/// A run of the sites, and a part of their rows.
struct Selection {
  Population::Part part;
  std::size_t first, last;
};

/// Runs passes over those rows, as one site of this weight. `population` must outlive the result.
Round round_over(const Population& population, const Basis& basis, double weight, Selection rows);

/// The held-out rows of some sites, on which models are scored.
class HeldOut {
 public:
  /// `population` must outlive this.
  HeldOut(const Population& population, const Basis& basis, std::size_t first, std::size_t last);

  Errors errors(const Model& model) const;

 private:
  Sums rows_;
  Round round_;
};

}  // namespace fedric
