#include "core/solve/averaging.h"

#include <Eigen/Eigenvalues>
#include <cmath>

namespace fedric {
namespace {

using Eigen::Index, Eigen::MatrixXd, Eigen::VectorXd;

/// The sites' losses ½θᵀAθ − bᵀθ, per row and in standardised terms.
class Averager {
 public:
  Averager(std::span<const Problem> sites, bool has_intercept)
      : terms_(static_cast<Index>(sites.front().terms())) {
    const Problem& first = sites.front();
    Segment pooled(first.gram.size());
    double rows = 0;
    for (const Problem& site : sites) {
      pooled.advance(site.gram.leading(site.gram.size()));
      rows += site.rows;
    }
    const auto size = static_cast<Index>(pooled.size());
    means_ = VectorXd::Zero(size);
    for (Index k = 1; has_intercept && k < size; ++k) means_[k] = (pooled(k, 0) / pooled(0, 0)).hi;
    const Eigen::ArrayXd variances = centred(pooled).diagonal().head(terms_) / rows;
    const VectorXd scales = (variances > 0).select(variances.rsqrt(), 1);
    unscale_ = scales.asDiagonal();
    unscale_.row(0) -= means_.head(terms_).cwiseProduct(scales).transpose();

    const Index responses = size - terms_;
    MatrixXd target(terms_, responses);
    for (Index y = 0; y < responses; ++y) target.col(y) = VectorXd::Map(first.prior_of(y).data(), terms_);
    target.row(0) -= means_.tail(responses).transpose();
    const MatrixXd penalty =
        unscale_.transpose() * VectorXd::Map(first.ridge.data(), terms_).asDiagonal() / rows;
    a_ = MatrixXd::Zero(terms_, terms_);
    b_ = MatrixXd::Zero(terms_, responses);
    for (const Problem& site : sites) {
      const MatrixXd gram = centred(site.gram) / site.rows;
      const MatrixXd a =
          scales.asDiagonal() * gram.topLeftCorner(terms_, terms_) * scales.asDiagonal() + penalty * unscale_;
      const MatrixXd b = scales.asDiagonal() * gram.topRightCorner(terms_, responses) + penalty * target;
      const Eigen::SelfAdjointEigenSolver<MatrixXd> eigen(a);
      sites_.push_back({site.rows / rows, eigen.eigenvalues().array().max(0), eigen.eigenvectors(),
                        eigen.eigenvectors().transpose() * b});
      a_ += site.rows / rows * a;
      b_ += site.rows / rows * b;
    }
  }

  double largest_curvature() const {
    return Eigen::SelfAdjointEigenSolver<MatrixXd>(a_, Eigen::EigenvaluesOnly).eigenvalues().maxCoeff();
  }

  /// Runs with these settings, and replaces each entry of `best` whose loss they improve on.
  void try_settings(Averaged settings, std::vector<Averaged>& best, std::vector<double>& losses) const {
    // A round takes θ to θ − (slope·θ − shift).
    MatrixXd slope = MatrixXd::Zero(terms_, terms_), shift = MatrixXd::Zero(terms_, b_.cols()), theta = shift;
    for (const Site& site : sites_) {
      const auto steps = static_cast<double>(settings.local_steps);
      const Eigen::ArrayXd decay = settings.rate * (site.curvatures + settings.proximal);
      const VectorXd total_step =
          site.share * settings.rate * (decay > 1e-9).select((1 - (1 - decay).pow(steps)) / decay, steps);
      const MatrixXd moved = site.vectors * total_step.asDiagonal();
      shift += moved * site.b;
      slope += moved * site.curvatures.matrix().asDiagonal() * site.vectors.transpose();
    }
    for (std::size_t k = 0; k < best.size(); ++k) {
      for (; settings.rounds < best[k].rounds; ++settings.rounds) theta += shift - slope * theta;
      const double loss = theta.cwiseProduct(a_ * theta / 2 - b_).sum();
      if (!std::isfinite(loss)) return;
      if (loss >= losses[k]) continue;
      losses[k] = loss;
      best[k] = settings;
      MatrixXd original = unscale_ * theta;
      original.row(0) += means_.tail(original.cols()).transpose();
      for (const auto& column : original.colwise()) best[k].coef.emplace_back(column.begin(), column.end());
    }
  }

 private:
  /// One site's loss, in the eigenbasis of its own A.
  struct Site {
    double share;
    Eigen::ArrayXd curvatures;
    MatrixXd vectors, b;
  };

  MatrixXd centred(const SegmentView& gram) const {
    MatrixXd result(gram.size(), gram.size());
    for (Index i = 0; i < result.rows(); ++i) {
      for (Index j = 0; j < result.cols(); ++j)
        result(i, j) =
            (gram(i, j) - gram(i, 0) * means_[j] - (gram(0, j) - gram(0, 0) * means_[j]) * means_[i]).hi;
    }
    return result;
  }

  Index terms_;
  VectorXd means_;
  MatrixXd unscale_, a_, b_;
  std::vector<Site> sites_;
};

}  // namespace

Averaging run_averaging(std::span<const Problem> sites, bool has_intercept,
                        std::span<const std::int64_t> rounds) {
  const Averager averager(sites, has_intercept);
  const double curvature = std::max(averager.largest_curvature(), 1e-300);
  const auto tuned = [&](std::initializer_list<double> proximals) {
    std::vector<Averaged> best;
    const std::vector zeros(sites.front().responses(), std::vector<double>(sites.front().terms()));
    for (const std::int64_t count : rounds) best.push_back({.rounds = count, .coef = zeros});
    std::vector<double> losses(best.size());
    for (const std::int64_t steps : {1, 5, 20, 100}) {
      for (const double proximal : proximals) {
        for (const double rate : {0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 1.0, 1.8})
          averager.try_settings({0, steps, rate / curvature, proximal}, best, losses);
      }
    }
    return best;
  };
  return {tuned({0}), tuned({0.01, 0.1, 1})};
}

}  // namespace fedric
