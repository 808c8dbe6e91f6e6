#include "node/passes/whiten.h"

#include <Eigen/Cholesky>
#include <cmath>
#include <limits>

#include "fedric/matrix.h"

namespace fedric {
namespace {

Eigen::LLT<Matrix> factor_covariance(const Matrix& covariance) {
  if (!covariance.allFinite()) refuse("the covariance has a value that is not finite");
  const Vector deviation = covariance.diagonal().cwiseAbs().cwiseSqrt();
  const Matrix scale = deviation * deviation.transpose();
  if (((covariance - covariance.transpose()).array().abs() > 1e-12 * scale.array()).any())
    refuse("the covariance is not symmetric");
  Eigen::LLT<Matrix> factor(covariance);
  // A pivot this small is rounding error, and its row would get an enormous, arbitrary weight.
  const double least =
      std::sqrt(4 * static_cast<double>(covariance.rows()) * std::numeric_limits<double>::epsilon());
  if (factor.info() != Eigen::Success ||
      (factor.matrixLLT().diagonal().array() <= least * deviation.array()).any()) {
    refuse("the covariance is not positive definite");
  }
  return factor;
}

}  // namespace

// With Σ = LLᵀ, it is the Gram matrix of L⁻¹Z.
void whiten(SiteRows& site, const Covariance& covariance, Sums& sums) {
  const Layout layout(site.basis(), sums.levels);
  const auto count = static_cast<Eigen::Index>(std::llround(std::sqrt(covariance.values.size())));
  const Eigen::LLT<Matrix> factor = factor_covariance(Matrix::Map(covariance.values.data(), count, count));
  Matrix z(count, std::ssize(layout.keys()));
  Eigen::Index next = 0;
  site.for_each_row(layout, [&](const DesignRow& design, double) {
    if (next < count) std::ranges::copy(design.columns(), z.row(next).begin());
    ++next;
  });
  if (next != count) refuse("the covariance does not fit the rows");
  factor.matrixL().solveInPlace(z);

  Segment segment(z.cols());
  std::vector<WideVector> columns;
  for (Eigen::Index i = 0; i < z.cols(); ++i) {
    columns.emplace_back(std::span<const double>(z.col(i).data(), z.rows()));
    for (Eigen::Index j = 0; j <= i; ++j)
      segment.set(i, j, dot(columns[i].view(), columns[j].view(), z.rows()));
  }
  sums.segment = {layout.keys(), std::move(segment)};
  sums.values = WideVector(std::array{-2 * factor.matrixLLT().diagonal().array().log().sum()});
  sums.fingerprint += covariance.fingerprint;
}

}  // namespace fedric
