#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "model/model.h"

// A fold's training state is the whole state less the fold's own segment, and its held-out error follows from
// that segment too. So no row is read again.
namespace fedric {

/// The most components that the model's terms can have in so many rows.
std::size_t most_components(const Model& model, std::int64_t rows);

/// The rising values to try: numbers of components if the model has such a penalty, and otherwise ridges.
/// Every fold leaves at least `training_rows`.
std::vector<double> candidates_of(const Model& model, std::int64_t training_rows);

/// For each candidate, Σλ(residual)² of a fold over all the responses, under the fit of the other rows. It is
/// given as a share of the whole's Σλy². `fold` is in the model's layout, and is in its state `weight` times.
WideVector held_out_shares(Model model, const Segment& fold, DoubleDouble weight, std::int64_t fold_rows,
                           std::span<const double> candidates);

/// Takes the sum of those over the folds, stores the curve in the model, and gives the model the best
/// candidate. Returns a warning if a better one may lie beyond them.
std::vector<Warning> choose_candidate(Model& model, CrossValidation curve, const WideVector& shares);

}  // namespace fedric
