#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/gram/segment.h"

namespace fedric {

/// Minimise ½Σλ‖Φθ − y‖² + ½Σγₖ(θₖ − θ⁰ₖ)², for each response y on its own.
struct Problem {
  /// The Gram matrix of [Φ y]: the terms, then the responses.
  SegmentView gram;
  /// Entry (i, j) of `gram` is uncertain by about √(roundoff[i]·roundoff[j]). Empty means exact.
  std::vector<double> roundoff;
  /// γ, one per term.
  std::vector<double> ridge;
  /// θ⁰, one per term; or that many for each response in turn.
  std::vector<double> prior;
  /// The number of observations.
  double rows = 0;

  std::size_t terms() const { return ridge.size(); }
  std::size_t responses() const { return gram.size() - terms(); }
  std::span<const double> prior_of(std::size_t response) const {
    return std::span(prior).subspan(prior.size() > terms() ? response * terms() : 0, terms());
  }

  /// The problem of only these terms and these responses.
  Problem part(std::span<const std::size_t> of_terms, std::span<const std::size_t> of_responses) const;

  /// b + Γθ⁰.
  WideVector right_side(std::size_t response) const;
  /// Σλ‖Φθ − y‖², never negative.
  DoubleDouble residual_squares(const WideVector& theta, std::size_t response) const;
  /// Σγₖ(θₖ − θ⁰ₖ)².
  DoubleDouble ridge_squares(const WideVector& theta, std::size_t response) const;
};

/// Σλ‖Φθ − y‖² from a Gram matrix of the terms and then the responses, given `form`, which is θᵀAθ. Rounding
/// may leave it just below zero.
DoubleDouble residual_squares_from(const SegmentView& gram, const WideVector& theta, std::size_t response,
                                   DoubleDouble form);

}  // namespace fedric
