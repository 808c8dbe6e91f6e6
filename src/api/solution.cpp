#include "fedric/solution.h"

#include <algorithm>
#include <cmath>

#include "api/matrix_rows.h"
#include "api/state.h"
#include "store/solve.h"

namespace fedric {
namespace {

Matrix from_columns(const std::vector<std::vector<double>>& columns) {
  Matrix matrix(columns.front().size(), columns.size());
  for (Eigen::Index k = 0; k < matrix.cols(); ++k) std::ranges::copy(columns[k], matrix.col(k).data());
  return matrix;
}

template <typename Value>
std::vector<Value> each_response(const Model& model, Value ResponseEstimate::* field) {
  std::vector<Value> values;
  values.reserve(model.estimates.responses.size());
  for (const ResponseEstimate& response : model.estimates.responses) values.push_back(response.*field);
  return values;
}

Vector from_values(const std::vector<double>& values) {
  return Vector::Map(values.data(), std::ssize(values));
}

}  // namespace

Solution::Solution(std::shared_ptr<const detail::RegressionState> state) : state_(std::move(state)) {}

std::vector<std::string> Solution::terms() const { return state_->model.estimates.terms; }
std::vector<std::string> Solution::responses() const { return state_->model.basis.responses(); }

Matrix Solution::coefficients() const {
  return from_columns(each_response(state_->model, &ResponseEstimate::coef));
}
Matrix Solution::standard_errors() const {
  return from_columns(each_response(state_->model, &ResponseEstimate::deviation));
}
Vector Solution::residual_sd() const {
  return from_values(each_response(state_->model, &ResponseEstimate::residual_sd));
}
Vector Solution::r_squared() const {
  return from_values(each_response(state_->model, &ResponseEstimate::r2));
}
Vector Solution::loss() const { return from_values(each_response(state_->model, &ResponseEstimate::loss)); }

Matrix Solution::P() const {
  const Eigen::Index n = std::ssize(state_->model.estimates.terms);
  return Matrix::Map(riccati_state(state_->model).P.data(), n, n).transpose();
}
Matrix Solution::q() const { return from_columns(riccati_state(state_->model).q); }
Vector Solution::r() const { return from_values(riccati_state(state_->model).r); }

bool Solution::converged() const {
  return std::ranges::all_of(state_->model.estimates.responses, &ResponseEstimate::converged);
}

std::vector<std::string> Solution::warnings() const {
  std::vector<std::string> warnings = model_warnings(state_->model);
  warnings.insert(warnings.end(), state_->notes.begin(), state_->notes.end());
  return warnings;
}

Matrix Solution::predict(const MatrixView& x, const Labels& labels) const {
  const Model& model = state_->model;
  std::vector<WideVector> thetas;
  thetas.reserve(model.estimates.responses.size());
  for (const ResponseEstimate& response : model.estimates.responses) thetas.push_back(response.theta());

  Matrix predictions(x.rows(), std::ssize(thetas));
  const auto visit = [&](Eigen::Index row, const DesignRow& design) {
    const WideVector phi(design.phi());
    for (Eigen::Index k = 0; k < predictions.cols(); ++k)
      predictions(row, k) = dot(phi.view(), thetas[k].view(), phi.size()).hi;
  };
  api::MatrixRows(model, x, labels).for_each(model.layout(), {}, RowReader::Purpose::predict, visit);
  return predictions;
}

}  // namespace fedric
