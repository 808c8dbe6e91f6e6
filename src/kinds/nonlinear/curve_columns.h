#pragma once

#include "basis/basis.h"
#include "basis/graph/tape.h"

namespace fedric {

/// The columns whose Gram matrix gives that of a curve's derivatives and residuals.
///
/// With no `projected` parameters, column k is the derivative by parameter k. Otherwise the curve is
/// φ₀(b) + Σ aⱼφⱼ(b) in the projected parameters a and the others b. The first columns are then the φⱼ, the
/// rest are the derivatives of each φ by each b, and the residual is taken from φ₀ alone. Whoever has the
/// total can solve for a, and then combine the columns into the derivatives there (Golub and Pereyra, 1973).
class CurveColumns {
 public:
  /// Throws Error unless the curve is affine in the projected parameters.
  CurveColumns(const Basis& basis, std::span<const std::size_t> projected);

  std::size_t size() const { return size_; }
  /// A parameter's derivative is the sum of its parts: a column, times a sign and any projected parameter.
  struct Part {
    std::size_t parameter, column;
    std::optional<std::size_t> multiplier;
    double sign = 1;
  };
  const std::vector<Part>& parts() const { return parts_; }

  /// For a formula: gives the columns, and then the part of the curve that is not projected.
  Tape tape(std::span<const double> values) const;

 private:
  void add_part(Part part, Vertex column);

  Graph graph_;
  std::vector<Vertex> parameters_, outputs_;
  std::vector<Part> parts_;
  std::size_t size_ = 0;
};

/// As many of the `candidates` as a formula is affine in together, taken in order.
std::vector<std::size_t> linear_parameters(const Basis& basis, std::span<const std::size_t> candidates);

}  // namespace fedric
