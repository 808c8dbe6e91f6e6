#pragma once

#include "kinds/table.h"
#include "node/local/population.h"

namespace fedric {

/// A run of the sites, and a part of their rows.
struct Selection {
  Population::Part part;
  std::size_t first, last;
};

/// Runs passes over those rows, as one site of this weight. `population` must outlive this.
class LocalRounds final : public Rounds {
 public:
  LocalRounds(const Population& population, Basis basis, double weight, Selection rows)
      : population_(population), basis_(std::move(basis)), weight_(weight), rows_(rows) {}

  Sums sum(const PassRequest& pass, const SumShape&) override {
    return population_.pooled(basis_, pass, weight_, rows_.part, rows_.first, rows_.last);
  }

 private:
  const Population& population_;
  Basis basis_;
  double weight_;
  Selection rows_;
};

/// The held-out rows of some sites, on which models are scored.
class HeldOut {
 public:
  /// `population` must outlive this.
  HeldOut(const Population& population, const Basis& basis, std::size_t first, std::size_t last)
      : rows_(population.pooled(basis, Population::Part::test, first, last)),
        rounds_(population, basis, 1, {Population::Part::test, first, last}) {}

  Errors errors(const Model& model) const {
    if (model.estimates.responses.empty() || rows_.rows == 0 || !knows_levels(model.levels, rows_))
      return {std::vector(model.responses().size(), no_value)};
    return model.kind().errors(model, rows_, rounds_);
  }

 private:
  Sums rows_;
  mutable LocalRounds rounds_;
};

}  // namespace fedric
