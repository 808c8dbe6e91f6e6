#include "core/solve/partial_least_squares.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "core/solve/symmetric_product.h"

namespace fedric {
namespace {

/// A component is a direction r in the space of θ, whose scores Φr are orthogonal to those of the earlier
/// ones. An intercept is taken as the first. All the sums are in double-double.
class LatentFit {
 public:
  LatentFit(const Problem& problem, std::span<const double> shape)
      : thetas(problem.responses(), WideVector(problem.terms())),
        problem_(problem),
        shape_(shape),
        sides_(thetas) {
    for (std::size_t y = 0; y < sides_.size(); ++y) add_scaled(sides_[y], 0, 1, problem.gram.row(n_ + y), n_);
    for (std::size_t k = 0; k < problem.gram.size(); ++k) {
      const double roundoff = problem.roundoff.empty() ? 0 : problem.roundoff[k];
      roundoffs_.push_back(std::sqrt(roundoff + 0x1p-100 * std::abs(problem.gram(k, k).hi)));
      tolerances_.push_back(std::sqrt(Cholesky::tolerance(problem.gram, problem.roundoff, k)));
    }
    if (n_ == 0 || shape[0] > 0) return;
    WideVector ones(n_);
    ones.hi[0] = 1;
    add(std::move(ones), true);
  }

  /// Returns false if what is left of the terms or of their covariances is only rounding.
  bool add_component() { return add(weights(), false); }

  Thetas thetas;

 private:
  /// The direction whose scores have the largest covariance with what is left of the responses.
  WideVector weights() const {
    Eigen::MatrixXd scaled(n_, sides_.size());
    for (Eigen::Index y = 0; y < scaled.cols(); ++y) {
      for (Eigen::Index k = 0; k < scaled.rows(); ++k)
        scaled(k, y) = shape_[k] > 0 ? sides_[y].hi[k] / std::sqrt(shape_[k]) : 0;
    }
    WideVector direction(n_);
    if (scaled.isZero(0)) return direction;
    const double size = scaled.cwiseAbs().maxCoeff();
    scaled /= size;
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(scaled.transpose() * scaled);
    for (Eigen::Index y = 0; y < scaled.cols(); ++y)
      add_scaled(direction, 0, solver.eigenvectors()(y, scaled.cols() - 1) / size, sides_[y].view(), n_);
    for (std::size_t k = 0; k < n_; ++k) direction.set(k, shape_[k] > 0 ? direction[k] / shape_[k] : 0);
    return direction;
  }

  /// Σ|vₖ|·sizeₖ.
  static double bound(const WideVector& v, const std::vector<double>& sizes) {
    double sum = 0;
    for (std::size_t k = 0; k < v.size(); ++k) sum += std::abs(v.hi[k]) * sizes[k];
    return sum;
  }

  bool add(WideVector direction, bool is_needed) {
    for (int pass = 0; pass < 2; ++pass) {
      for (const auto& [earlier, loadings] : components_)
        add_scaled(direction, 0, -dot(loadings.view(), direction.view(), n_), earlier.view(), n_);
    }
    const WideVector product = symmetric_product(problem_.gram, std::span(&direction, 1)).front();
    const DoubleDouble squares = dot(product.view(), direction.view(), n_);
    if (!(squares.hi > std::pow(bound(direction, tolerances_), 2))) return false;
    std::vector<DoubleDouble> covariances;
    for (std::size_t y = 0; y < sides_.size(); ++y) {
      covariances.push_back(dot(sides_[y].view(), direction.view(), n_));
      const double rounding =
          bound(direction, roundoffs_) * (roundoffs_[n_ + y] + bound(thetas[y], roundoffs_));
      is_needed = is_needed || std::abs(covariances[y].hi) > rounding;
    }
    if (!is_needed) return false;
    for (std::size_t y = 0; y < sides_.size(); ++y) {
      add_scaled(thetas[y], 0, covariances[y] / squares, direction.view(), n_);
      add_scaled(sides_[y], 0, -covariances[y] / squares, product.view(), n_);
    }
    components_.emplace_back(std::move(direction), WideVector(n_));
    add_scaled(components_.back().second, 0, DoubleDouble(1) / squares, product.view(), n_);
    return true;
  }

  const Problem& problem_;
  std::span<const double> shape_;
  std::size_t n_ = problem_.terms();
  /// Φᵀ(y − Φθ) for each response.
  std::vector<WideVector> sides_;
  /// For each column, the square roots of the roundoff in its sum of squares and of its Cholesky::tolerance.
  std::vector<double> roundoffs_, tolerances_;
  /// Each direction, with the regression of the terms on its scores.
  std::vector<std::pair<WideVector, WideVector>> components_;
};

}  // namespace

std::vector<Thetas> partial_least_squares(const Problem& problem, std::span<const double> shape,
                                          std::span<const std::size_t> counts) {
  LatentFit fit(problem, shape);
  std::vector<Thetas> fits;
  std::size_t found = 0;
  bool has_more = true;
  for (const std::size_t count : counts) {
    for (; has_more && found < std::min(count, problem.terms()); ++found) has_more = fit.add_component();
    fits.push_back(fit.thetas);
  }
  return fits;
}

}  // namespace fedric
