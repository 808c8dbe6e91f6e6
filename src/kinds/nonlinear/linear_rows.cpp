#include "kinds/nonlinear/linear_rows.h"

#include <cmath>

namespace fedric {

Basis with_all_parameters_shared(const Basis& basis) {
  if (!basis.has_site_parameters()) return basis;
  BasisSpec spec = basis.spec();
  for (CurveParameter& parameter : spec.parameters) parameter.per_site = false;
  return Basis(std::move(spec));
}

LinearRows::LinearRows(const Basis& basis, const CurveSettings& settings, const CurveColumns& curve_columns,
                       CurvePoint point, const RowContext& reader)
    : point_(std::move(point)),
      weighting_(settings.weighting),
      threshold_(settings.is_plain ? 0 : basis.spec().huber) {
  if (!settings.is_plain && !basis.spec().uncertain_inputs.empty()) {
    layout_ =
        std::make_unique<Layout>(at_values(with_all_parameters_shared(basis), point_.values), LevelTable());
    adjusted_ = std::make_unique<AdjustedRows>(*layout_, reader, WideVector(), point_.shared_error);
  } else if (!point_.simulated) {
    tape_ = curve_columns.tape(point_.values);
  }
}

void LinearRows::load(const Rows& rows) {
  own_weights = rows.weights;
  residuals_.resize(rows.count);
  if (adjusted_) {
    const Rows moved = adjusted_->adjust(rows);
    columns.assign(moved.values.begin(), moved.values.begin() + std::ssize(point_.values));
    std::copy_n(moved.values.back(), rows.count, residuals_.begin());
    own_weights = moved.weights;
  } else {
    columns.clear();
    if (tape_) {
      std::ranges::copy(tape_->run(rows.variables, rows.count), std::back_inserter(columns));
    } else {
      if (next_row_ + rows.count > point_.simulated->columns.back().size()) refuse_changed_shard();
      for (const std::vector<double>& column : point_.simulated->columns)
        columns.push_back(&column[next_row_]);
      next_row_ += rows.count;
    }
    std::transform(rows.values.back(), rows.values.back() + rows.count, columns.back(), residuals_.begin(),
                   std::minus());
    columns.pop_back();
  }
  if (rows.shared != nullptr) {
    for (std::size_t r = 0; r < rows.count; ++r) residuals_[r] -= rows.shared[r] * point_.shared_error;
    columns.push_back(rows.shared);
  }
  columns.push_back(clipped = residuals_.data());
  weights = own_weights;
  if (threshold_ > 0) apply_huber(rows.count);
}

void LinearRows::apply_huber(std::size_t rows) {
  clipped_.resize(rows);
  weights_.resize(rows);
  for (std::size_t r = 0; r < rows; ++r) {
    const double weight = own_weights != nullptr ? own_weights[r] : 1;
    const double size = std::sqrt(weight) * std::abs(residuals_[r]), cut = std::min(size, threshold_);
    const double share = size > threshold_ ? threshold_ / size : 1;
    clipped_[r] = share * residuals_[r];
    weights_[r] = weight * (weighting_ == Weighting::reweighted            ? share
                            : weighting_ == Weighting::equal || share == 1 ? 1
                                                                           : 0);
    huber_sums.loss += two_product(cut, 2 * size - cut);
    huber_sums.clipped_squares += cut * cut;
    huber_sums.inliers += share == 1 ? 1 : 0;
  }
  clipped = clipped_.data();
  weights = weights_.data();
  if (weighting_ != Weighting::reweighted) columns.back() = clipped;
}

}  // namespace fedric
