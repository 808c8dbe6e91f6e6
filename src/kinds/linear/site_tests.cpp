#include "kinds/linear/site_tests.h"

#include <cmath>

#include "core/solve/cholesky.h"
#include "model/kind/kind.h"
#include "model/solve.h"
#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"

// Let z be a column that is zero outside the site, and e the residuals. As one more term, z would get the
// coefficient zᵀe/(zᵀz − zᵀΦPΦᵀz). If the rows are not in the model, they are independent of it instead: the
// coefficient is zᵀe/zᵀz, and the model's variance adds to theirs. For the offset, z is 1. For the gain it is
// the fitted value, less what the offset explains of that. The fitted values are independent of the
// residuals, so that test is exact too.
namespace fedric {
namespace {

/// A share of a sum of squares below this is rounding, and the column is a combination of the terms.
constexpr double aliased_share = 1e-9;

/// The sums over the site's rows of z times itself, the residual, and each term.
struct AddedColumn {
  DoubleDouble squares, with_residual;
  WideVector with_terms;

  /// This less `factor` times another, with which its product is `product`.
  AddedColumn less(DoubleDouble factor, const AddedColumn& other, DoubleDouble product) const {
    AddedColumn rest{squares - factor * (product * 2 - factor * other.squares),
                     with_residual - factor * other.with_residual, with_terms};
    add_scaled(rest.with_terms, 0, -factor, other.with_terms.view(), with_terms.size());
    return rest;
  }
};

DoubleDouble inner(const WideVector& one, const WideVector& other) {
  return dot(one.view(), other.view(), one.size());
}

/// Adds columns to the fit of one response, one after another, and tests each.
class AddedTerms {
 public:
  AddedTerms(const Model& model, std::size_t response, const Cholesky& factor, double weight)
      : factor_(factor),
        weight_(weight),
        is_known_(model.traits().has_known_scale),
        df_(residual_df(model)),
        squares_(df_ * std::pow(model.estimates.responses[response].residual_sd, 2)) {}

  /// The product of two columns, after the terms have explained what they can of them.
  DoubleDouble unexplained(DoubleDouble product, const AddedColumn& one, const AddedColumn& other) const {
    return weight_ > 0 ? product - inner(one.with_terms, factor_.solve(other.with_terms)) * weight_ : product;
  }

  struct Test {
    double estimate = no_value, error = no_value, p = no_value;
  };
  /// The column must be orthogonal, in that sense, to those added before. `size` is what aliasing is judged
  /// by.
  Test add(const AddedColumn& column, double size) {
    const double free = unexplained(column.squares, column, column).hi;
    if (!(free > aliased_share * size)) return {};
    const double estimate = column.with_residual.hi / free;
    if (weight_ > 0) {
      squares_ = std::max(squares_ - weight_ * estimate * column.with_residual.hi, 0.0);
      --df_;
    }
    if (!is_known_ && !(df_ > 0)) return {};
    const double variance =
        weight_ > 0 ? 1 / (weight_ * free) : 1 / free + factor_.inverse_form(column.with_terms) / free / free;
    const double error = std::sqrt(variance * (is_known_ ? 1 : squares_ / df_));
    return {estimate, error, student_p_value(estimate / error, is_known_ ? HUGE_VAL : df_)};
  }

 private:
  const Cholesky& factor_;
  double weight_;
  bool is_known_;
  double df_, squares_;
};

}  // namespace

void compare_with_the_rest(Score& score, const Model& model, const Sums& rows, double weight) {
  const std::size_t responses = model.estimates.responses.size();
  score.complete(responses);
  if (!knows_levels(model.levels, rows) || model.basis.classes()) return;
  const Layout layout = model.layout();
  const std::vector<std::size_t>& columns = layout.model_columns();
  const Segment segment = rows.segment.arranged(layout.keys());
  const std::size_t terms = layout.terms().size();
  const bool is_known = model.traits().has_known_scale && !model.tuning.has_other_penalty();
  std::optional<Cholesky> factor;
  if (is_known || is_ordinary(model) || (model.traits().is_linearized && has_tests(model))) {
    const Problem problem = model_problem(model).problem;
    factor.emplace(problem.gram, problem.ridge, problem.roundoff);
  }

  for (std::size_t k = 0; k < responses; ++k) {
    const WideVector theta = model.estimates.responses[k].theta();
    const auto with_fit = [&](std::size_t column) {
      DoubleDouble sum;
      for (std::size_t j = 0; j < terms; ++j) sum += segment(column, columns[j]) * theta[j];
      return sum;
    };
    // The fitted value of a nonlinear model is its offset.
    const std::optional<std::size_t> curve =
        model.basis.has_parameters() ? layout.offset_column() : std::nullopt;
    const auto with_fitted = [&](std::size_t column) {
      return curve ? segment(column, *curve) : with_fit(column);
    };
    const DoubleDouble fitted_sum = with_fitted(0);
    AddedColumn ones{segment(0, 0), segment(columns[terms + k], 0) - with_fit(0)}, fitted;
    score.bias[k] = (ones.with_residual / ones.squares).hi;
    if (!factor) continue;
    for (std::size_t j = 0; j < terms; ++j) {
      ones.with_terms.append(segment(columns[j], 0));
      fitted.with_terms.append(with_fitted(columns[j]));
    }
    fitted.squares = curve ? segment(*curve, *curve) : inner(fitted.with_terms, theta);
    fitted.with_residual = with_fitted(columns[terms + k]) - inner(fitted.with_terms, theta);

    AddedTerms added(model, k, *factor, weight);
    const AddedTerms::Test offset = added.add(ones, ones.squares.hi);
    std::tie(score.offset[k], score.offset_error[k], score.offset_p[k]) =
        std::tuple(offset.estimate, offset.error, offset.p);
    const DoubleDouble ones_unexplained = added.unexplained(ones.squares, ones, ones);
    if (is_known) {
      score.chi2[k] = std::pow(score.rmse[k], 2) * ones.squares.hi * (weight > 0 ? weight : 1);
      // The bias is a fixed fraction of the offset.
      score.equivalence_error[k] = offset.error * (ones_unexplained / ones.squares).hi;
    }

    const double spread = (fitted.squares - fitted_sum * fitted_sum / ones.squares).hi;
    if (!(spread > 1e-22 * fitted.squares.hi)) continue;
    if (!std::isnan(offset.estimate))
      fitted = fitted.less(added.unexplained(fitted_sum, fitted, ones) / ones_unexplained, ones, fitted_sum);
    const AddedTerms::Test gain = added.add(fitted, spread);
    std::tie(score.gain[k], score.gain_error[k], score.gain_p[k]) =
        std::tuple(gain.estimate, gain.error, gain.p);
  }
}

}  // namespace fedric
