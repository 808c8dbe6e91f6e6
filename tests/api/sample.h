#pragma once

#include <gmock/gmock.h>

#include <Eigen/LU>
#include <limits>
#include <random>

#include "fedric/regression.h"
#include "support/support.h"

namespace fedric::test {

/// Synthetic numbers in (−1, 1).
inline Eigen::MatrixXd uniform(Eigen::Index rows, Eigen::Index columns, unsigned seed) {
  std::mt19937 engine(seed);
  std::uniform_real_distribution<double> draw(-1, 1);
  return Eigen::MatrixXd::NullaryExpr(rows, columns, [&] { return draw(engine); });
}

inline Eigen::MatrixXd with_ones(const Eigen::MatrixXd& x) {
  Eigen::MatrixXd phi(x.rows(), x.cols() + 1);
  phi << Eigen::VectorXd::Ones(x.rows()), x;
  return phi;
}

/// The reference: the normal equations for ½(Φθ − y)ᵀW(Φθ − y), in long double.
struct NormalEquations {
  using Long = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;

  NormalEquations(const Eigen::MatrixXd& phi, const Eigen::MatrixXd& y, const Eigen::MatrixXd& w) {
    const Long terms = phi.cast<long double>(), weighted = terms.transpose() * w.cast<long double>();
    const Long inverse = (weighted * terms).inverse();
    P = inverse.cast<double>();
    theta = (inverse * (weighted * y.cast<long double>())).cast<double>();
  }
  NormalEquations(const Eigen::MatrixXd& phi, const Eigen::MatrixXd& y)
      : NormalEquations(phi, y, Eigen::MatrixXd::Identity(y.rows(), y.rows())) {}

  Eigen::MatrixXd P, theta;
};

/// The relative distance, which is infinite between different shapes.
inline double distance(const Eigen::MatrixXd& found, const Eigen::MatrixXd& wanted) {
  if (found.rows() != wanted.rows() || found.cols() != wanted.cols())
    return std::numeric_limits<double>::infinity();
  return (found - wanted).norm() / wanted.norm();
}

}  // namespace fedric::test

#define EXPECT_REFUSED(call, words) \
  EXPECT_THAT(::fedric::test::error_of([&] { call; }), ::testing::HasSubstr(words))
