#include "fedric/solution.h"

#include <algorithm>
#include <cmath>

#include "api/calls.h"
#include "api/matrices.h"
#include "model/model_warnings.h"
#include "model/solve.h"
#include "model/statistics/inference.h"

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

Vector each_likelihood(const Model& model, double Likelihood::* field) {
  std::vector<double> values;
  while (values.size() < model.estimates.responses.size())
    values.push_back(likelihood(model, values.size()).*field);
  return from_values(values);
}

}  // namespace

Solution::Solution(std::shared_ptr<const detail::RegressionState> state) : state_(std::move(state)) {}

std::vector<std::string> Solution::terms() const { return state_->model.estimates.terms; }
std::vector<std::string> Solution::responses() const { return state_->model.responses(); }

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

std::pair<Matrix, Matrix> Solution::intervals(double level) const {
  std::vector<std::vector<double>> lower, upper;
  for (const ResponseEstimate& response : state_->model.estimates.responses)
    std::tie(lower.emplace_back(), upper.emplace_back()) = interval_ends(state_->model, response, level);
  return {from_columns(lower), from_columns(upper)};
}

std::vector<Matrix> Solution::covariances() const {
  const Eigen::Index n = std::ssize(state_->model.estimates.terms);
  std::vector<Matrix> matrices;
  for (const std::vector<double>& entries : fedric::covariances(state_->model))
    matrices.emplace_back(Matrix::Map(entries.data(), n, n));
  return matrices;
}

Vector Solution::log_likelihood() const { return each_likelihood(state_->model, &Likelihood::log); }
Vector Solution::aic() const { return each_likelihood(state_->model, &Likelihood::aic); }

Matrix Solution::P() const {
  const Eigen::Index n = std::ssize(state_terms(state_->model));
  return Matrix::Map(riccati_state(state_->model).P.data(), n, n).transpose();
}
Matrix Solution::q() const { return from_columns(riccati_state(state_->model).q); }
Vector Solution::r() const { return from_values(riccati_state(state_->model).r); }

bool Solution::converged() const {
  return std::ranges::all_of(state_->model.estimates.responses, &ResponseEstimate::converged);
}

std::vector<std::string> Solution::warnings() const {
  std::vector<std::string> warnings;
  for (Warning& warning : model_warnings(state_->model)) warnings.push_back(std::move(warning.text));
  warnings.insert(warnings.end(), state_->notes.begin(), state_->notes.end());
  return warnings;
}

Matrix Solution::predict(const MatrixView& x, const Labels& labels) const {
  const Model& model = state_->model;
  const Matrix values =
      api::reply_to({.command = "predict",
                     .preset = {{"operator", "u"}},
                     .rows = {{.source = array_source(api::input_arrays(model, x, labels))}},
                     .model = {state_, &model},
                     .is_watched = false})
          .frame->values;
  return values.rightCols(values.cols() - (model.traits().predicts_class ? 1 : 0));
}

}  // namespace fedric
