#include "api/sample.h"

#include <Eigen/LU>
#include <limits>
#include <random>

namespace fedric::test {

using Eigen::MatrixXd;
using Long = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;

MatrixXd uniform(Eigen::Index rows, Eigen::Index columns, unsigned seed) {
  std::mt19937 engine(seed);
  std::uniform_real_distribution<double> draw(-1, 1);
  return MatrixXd::NullaryExpr(rows, columns, [&] { return draw(engine); });
}

MatrixXd with_ones(const MatrixXd& x) {
  MatrixXd phi(x.rows(), x.cols() + 1);
  phi << Eigen::VectorXd::Ones(x.rows()), x;
  return phi;
}

MatrixXd inverse(const MatrixXd& square) {
  return Long(Long(square.cast<long double>()).inverse()).cast<double>();
}

NormalEquations::NormalEquations(const MatrixXd& phi, const MatrixXd& y, const MatrixXd& w) {
  const Long terms = phi.cast<long double>(), weighted = terms.transpose() * w.cast<long double>();
  const Long covariance = Long(weighted * terms).inverse();
  P = covariance.cast<double>();
  theta = (covariance * (weighted * y.cast<long double>())).cast<double>();
}

NormalEquations::NormalEquations(const MatrixXd& phi, const MatrixXd& y)
    : NormalEquations(phi, y, MatrixXd::Identity(y.rows(), y.rows())) {}

double distance(const MatrixXd& found, const MatrixXd& wanted) {
  if (found.rows() != wanted.rows() || found.cols() != wanted.cols())
    return std::numeric_limits<double>::infinity();
  return (found - wanted).norm() / wanted.norm();
}

}  // namespace fedric::test
