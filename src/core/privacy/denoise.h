#pragma once

#include <vector>

#include "core/gram/segment.h"

namespace fedric {

/// The Gram matrix of a constant, some terms and some responses, with independent Gaussian noise in it.
struct NoisyGram {
  Segment gram;
  std::size_t responses = 1;
  /// Whether the constant is a term too.
  bool has_intercept = true;
  /// The standard deviation of the noise off the diagonal. On the diagonal it is √2 times this.
  double deviation = 0;
  /// An estimate of the number of rows, greater than the number of terms.
  double rows = 0;
};

struct Denoised {
  /// A Gram matrix with a positive definite block of terms. Its least-squares solution is the estimate.
  Segment gram;
  /// For each response: the sandwich's meat F, where A⁻¹FA⁻¹ is the mean squared error from sampling and
  /// noise; and a likely upper bound on the residual variance. Both are empty if the noise is too large for a
  /// normal approximation.
  std::vector<Segment> meats;
  std::vector<double> largest_variances;
};

/// With A the noisy XᵀX and g the noisy Xᵀy, the least-squares θ of the rows has g = Aθ + e, where e is the
/// noise in g less that in A times θ. Take the prior θ ~ N(θ⁰, τ²I) on d terms. In the eigenvectors of A,
/// with its eigenvalues w clipped at 0, each entry of h = g − Aθ⁰ is then w(θ − θ⁰) plus noise of variance
///
///     v = σ²(1 + ‖θ⁰‖² + (d + 1)τ²),
///
/// so the posterior mean is θ⁰ + τ²wh/(τ²w² + v). The estimate averages that over τ, by its marginal
/// likelihood. θ⁰ is the response's mean for the intercept, and otherwise 0. The columns must be on like
/// scales.
Denoised denoise(const NoisyGram& noisy);

}  // namespace fedric
