#include "core/privacy/denoise.h"

#include <Eigen/Eigenvalues>
#include <cmath>
#include <numbers>

namespace fedric {
namespace {

using Eigen::ArrayXd, Eigen::Index, Eigen::MatrixXd, Eigen::VectorXd;

/// The prior's standard deviations form a logarithmic grid from 10⁻² to 10⁵.
constexpr int prior_steps = 57;
constexpr double least_prior = 1e-2, steps_per_decade = 8;

Segment segment_of(const MatrixXd& matrix) {
  Segment segment(matrix.rows());
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j <= i; ++j) segment.set(i, j, matrix(i, j));
  }
  return segment;
}

/// The posterior mean of θ − θ⁰, in the eigenbasis of A. `start` is ‖θ⁰‖².
VectorXd posterior_mean(const ArrayXd& w, const ArrayXd& h, double variance, double start) {
  MatrixXd means(w.size(), prior_steps);
  ArrayXd logs(prior_steps);
  for (int k = 0; k < prior_steps; ++k) {
    const double prior = std::pow(least_prior * std::pow(10, k / steps_per_decade), 2);
    const ArrayXd total = prior * w * w + variance * (1 + start + static_cast<double>(w.size() + 1) * prior);
    means.col(k) = prior * w * h / total;
    logs[k] = -(total.log() + h * h / total).sum() / 2;
  }
  const VectorXd weights = (logs - logs.maxCoeff()).exp();
  return means * weights / weights.sum();
}

/// The mean of a normal variable, given that it is positive.
double positive_mean(double mean, double deviation) {
  const double z = mean / deviation;
  if (z < -20) return -deviation / z;
  return mean + deviation * std::sqrt(2 / std::numbers::pi) * std::exp(-z * z / 2) /
                    std::erfc(-z / std::numbers::sqrt2);
}

}  // namespace

Denoised denoise(const NoisyGram& noisy) {
  const auto size = static_cast<Index>(noisy.gram.size()), m = static_cast<Index>(noisy.responses);
  const Index first = noisy.has_intercept ? 0 : 1, d = size - m - first;
  const double variance = noisy.deviation * noisy.deviation;
  MatrixXd gram(size, size);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) gram(i, j) = noisy.gram(i, j).hi;
  }
  gram(0, 0) = std::max(gram(0, 0), noisy.deviation);
  const MatrixXd a = gram.block(first, first, d, d);
  const Eigen::SelfAdjointEigenSolver<MatrixXd> eigen(a);
  const MatrixXd& vectors = eigen.eigenvectors();
  const ArrayXd w = eigen.eigenvalues().array().max(0);

  // The noise in A rarely has a norm above `edge`. With an eigenvalue under 2·edge, A⁻¹g is far from normal.
  const double edge = noisy.deviation * (2 * std::sqrt(d) + 1);
  const bool is_normal = w[0] >= 2 * edge && noisy.rows > 2 * static_cast<double>(d + 1);

  Denoised result;
  MatrixXd thetas(d, m);
  VectorXd squares(m);
  for (Index k = 0; k < m; ++k) {
    const VectorXd g = gram.col(first + d + k).segment(first, d);
    VectorXd start = VectorXd::Zero(d);
    if (noisy.has_intercept) start[0] = g[0] * a(0, 0) / (a(0, 0) * a(0, 0) + 8 * variance);
    const VectorXd h = vectors.transpose() * (g - a * start);
    const VectorXd theta = start + vectors * posterior_mean(w, h, variance, start.squaredNorm());
    const double spread = std::numbers::sqrt2 * noisy.deviation * (1 + theta.squaredNorm());
    thetas.col(k) = theta;
    squares[k] = positive_mean(gram(first + d + k, first + d + k) + theta.dot(a * theta - 2 * g), spread);
    if (!is_normal) continue;

    // Use the errors of A⁻¹g, inflated for the noise in A⁻¹ and for the estimate's distance from A⁻¹g.
    const VectorXd plain = vectors * ((vectors.transpose() * g).array() / w).matrix(), gap = a * theta - g;
    const double residual = (squares[k] + spread) / (noisy.rows - static_cast<double>(d));
    MatrixXd meat = residual * a + variance * plain * plain.transpose();
    meat.diagonal().array() += variance * (1 + plain.squaredNorm());
    meat /= std::pow(1 - 2 * std::pow(edge / w[0], 2), 2);
    result.meats.push_back(segment_of(meat + gap * gap.transpose()));
    result.largest_variances.push_back(residual);
  }

  // A floor relative to the largest eigenvalue keeps the solution clear of rounding.
  const VectorXd floored = w.max(std::max(noisy.deviation, 1e-12 * w[d - 1]));
  const MatrixXd definite = vectors * floored.asDiagonal() * vectors.transpose(),
                 products = definite * thetas;
  gram.block(first, first, d, d) = definite;
  gram.block(first + d, first, m, d) = products.transpose();
  gram.bottomRightCorner(m, m) = thetas.transpose() * products + MatrixXd(squares.asDiagonal());
  result.gram = segment_of(gram);
  return result;
}

}  // namespace fedric
