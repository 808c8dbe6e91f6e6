#pragma once

#include <gmock/gmock.h>

#include <Eigen/Core>

#include "fedric/regression.h"
#include "support/support.h"

namespace fedric::test {

/// Synthetic numbers in (−1, 1).
Eigen::MatrixXd uniform(Eigen::Index rows, Eigen::Index columns, unsigned seed);

Eigen::MatrixXd with_ones(const Eigen::MatrixXd& x);

/// In long double.
Eigen::MatrixXd inverse(const Eigen::MatrixXd& square);

/// The reference: the normal equations for ½(Φθ − y)ᵀW(Φθ − y), in long double.
struct NormalEquations {
  NormalEquations(const Eigen::MatrixXd& phi, const Eigen::MatrixXd& y, const Eigen::MatrixXd& w);
  NormalEquations(const Eigen::MatrixXd& phi, const Eigen::MatrixXd& y);

  Eigen::MatrixXd P, theta;
};

/// The relative distance, which is infinite between different shapes.
double distance(const Eigen::MatrixXd& found, const Eigen::MatrixXd& wanted);

}  // namespace fedric::test

#define EXPECT_REFUSED(call, words) \
  EXPECT_THAT(::fedric::test::error_of([&] { call; }), ::testing::HasSubstr(words))
