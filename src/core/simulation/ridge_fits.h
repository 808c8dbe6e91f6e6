#pragma once

#include "core/simulation/dense_rows.h"

namespace fedric {

/// The eigenvalues of a positive semidefinite matrix, and its eigenvectors as the matrix V and as Vᵀ.
struct Eigenbasis {
  /// Values that rounding cannot tell from 0 are 0.
  Eigenbasis(const Panels& matrix, std::size_t size);

  /// Vᵀv, or V v, for each vector v.
  void add_coordinates(const Panels& vectors, Panels& out) const {
    add_dot_products({columns.panels(), vectors, values.size(), out});
  }
  void add_combinations(const Panels& coordinates, Panels& out) const {
    add_dot_products({rows.panels(), coordinates, values.size(), out});
  }

  std::vector<double> values;
  Panels columns, rows;
};

/// ZᵀWZ and ZᵀWy, for a client's scaled terms Z and weights W. `targets` has a vector for each response y.
struct NormalEquations {
  NormalEquations(const DenseRows& data, const Client& client, const Scaling& scaling, const Panels& targets);

  Panels gram, right_sides;
};

/// For each of some ridges γ, the θ that minimises Σw(y − xθ)² + γ‖δ‖² over a client's rows, where δ is θ
/// less the prior, in the units of `scaling`. With fewer rows than terms it works on the rows' products with
/// each other, so it costs little however wide they are.
struct RidgeFits {
  /// With a free intercept, `scaling` must centre the terms on the client's own means, and scale the
  /// intercept to 0. `prior` is in the rows' own units.
  RidgeFits(const DenseRows& data, const Client& client, Scaling scaling, bool has_free_intercept,
            const Panels& prior, std::span<const double> ridges);

  /// In the rows' own units.
  Panels thetas;
  /// For each ridge: Σw(y − xθ)² over all responses, and the trace of the hat matrix.
  std::vector<double> squares, df;

  /// Roughly, in operations on doubles.
  static double work(double rows, double terms, double vectors);
};

}  // namespace fedric
