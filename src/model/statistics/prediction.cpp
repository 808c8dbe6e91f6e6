#include "model/statistics/prediction.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "core/gram/row_block.h"
#include "model/solve.h"
#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"
#include "support/refuse.h"

namespace fedric {
namespace {

/// The quickest method that leaves the width of an interval 14 digits, or in a wide model 10.
InverseForms inverse_forms_of(const Fit& fit, std::size_t terms, double condition) {
  if (const PlainCholesky* const plain = fit.accurate_plain_factor())
    return std::bind_front(&PlainCholesky::inverse_forms, plain);
  if (condition <= (terms >= wide_columns ? 1e6 : 300))
    return std::bind_front(&PlainCholesky::inverse_forms,
                           std::make_shared<const PlainCholesky>(fit.factor()));
  return std::bind_front(&Cholesky::inverse_forms, &fit.factor());
}

}  // namespace

Predictor::Predictor(const Model& model, std::optional<double> interval, bool as_link)
    : model_(model), traits_(model.traits()), link_(model.kind().inverse_link(model)), as_link_(as_link) {
  const Estimates& estimates = model.estimates;
  header_ = link_ && !as_link ? link_->means : model.responses();
  if (traits_.predicts_class) {
    if (model.ledger.rows() == 0) refuse("the classifier has no rows, and so no classes");
    header_.insert(header_.begin(), model.class_column());
  }
  for (std::size_t k = 0; k < estimates.responses.size(); ++k) thetas_.push_back(model.multipliers(k));
  if (!interval) return;
  if (!(*interval > 0 && *interval < 1))
    refuse("--interval must lie between 0 and 1, such as 0.95, but is {}", *interval);
  if (model.tuning.has_other_penalty())
    refuse("no interval is valid under {}; leave out --interval", model.tuning.penalty_option());
  if (model.privacy && !has_tests(model))
    refuse("no interval is valid under this much noise, or under noise and a ridge; leave out --interval");
  if (std::isnan(estimates.responses.front().residual_sd))
    refuse("the model has no residual degrees of freedom, so it gives no intervals; leave out --interval");
  problem_ = std::make_shared<const Problem>(model_problem(model).problem);
  fit_ = std::make_shared<const Fit>(*problem_);
  if (!model.robust && problem_->terms() >= PlainCholesky::least_worthwhile_size)
    forms_ = inverse_forms_of(*fit_, problem_->terms(), estimates.condition);
  quantile_ = student_quantile(*interval, test_df(model));
  for (const ResponseEstimate& response : estimates.responses) {
    for (const char* end : {"_conf_lower", "_conf_upper", "_pred_lower", "_pred_upper"})
      header_.push_back(response.name + end);
  }
  if (!traits_.has_prediction_intervals) header_.resize(header_.size() - 2);
}

double Predictor::residual_sd(std::size_t response) const {
  return model_.privacy ? std::sqrt(model_.privacy->largest_variances[response])
                        : model_.estimates.responses[response].residual_sd;
}

void Predictor::append_intervals(double weight, std::optional<double> known) {
  const WideVector solved = model_.robust ? fit_->factor().solve(phi_) : WideVector();
  const double leverage = known           ? *known
                          : model_.robust ? dot(solved.view(), phi_.view(), phi_.size()).hi
                                          : fit_->factor().inverse_form(phi_);
  // A new row is of a new group.
  const double own = weight > 0 ? 1 / weight + traits_.group_variance : no_value;
  for (std::size_t k = 0; k < thetas_.size(); ++k) {
    const double sd = residual_sd(k);
    double of_mean = sd * std::sqrt(leverage);
    if (model_.robust)
      of_mean = robust_or_none(std::sqrt(std::max(model_.robust->meats[k].quadratic_form(solved).hi, 0.0)),
                               of_mean);
    errors_.push_back(of_mean);
    for (const double half : {quantile_ * of_mean, quantile_ * std::hypot(of_mean, sd * std::sqrt(own))})
      line_.insert(line_.end(), {line_[k] - half, line_[k] + half});
  }
  line_.resize(header_.size());
}

const std::vector<double>& Predictor::at(std::span<const double> phi, double weight, double offset,
                                         std::optional<double> leverage) {
  phi_.resize(phi.size());
  std::ranges::copy(phi, phi_.hi.begin());
  line_.clear();
  errors_.clear();
  for (const WideVector& theta : thetas_)
    line_.push_back((dot(phi_.view(), theta.view(), theta.size()) + offset).hi);
  means_ = line_;
  if (link_) link_->apply(means_);
  if (fit_) append_intervals(weight, leverage);
  if (link_ && !as_link_) {
    if (fit_) std::tie(line_[1], line_[2]) = link_->interval(line_[1], line_[2]);
    line_.resize(std::max(line_.size(), means_.size()));
    std::ranges::copy(means_, line_.begin());
  }
  if (traits_.predicts_class)
    line_.insert(line_.begin(), static_cast<double>(std::ranges::max_element(means_) - means_.begin()));
  return line_;
}

}  // namespace fedric
