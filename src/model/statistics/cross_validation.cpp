#include "model/statistics/cross_validation.h"

#include <algorithm>
#include <cmath>

#include "core/gram/row_block.h"
#include "core/solve/ridge_path.h"
#include "core/solve/symmetric_product.h"
#include "model/solve.h"
#include "model/statistics/moments.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Every count up to this one is tried. Past it PLS stops, and PCR goes on in steps of a tenth.
constexpr std::size_t dense_counts = 100;
/// A larger share says only that the fit is useless, and must stay within the range of the masks.
constexpr double largest_share = 1e30;

double response_squares(const Model& model) {
  const SegmentView gram = model.layout().problem_gram(model.state);
  double squares = 0;
  for (std::size_t y = gram.size() - model.responses().size(); y < gram.size(); ++y) squares += gram(y, y).hi;
  return squares > 0 ? squares : 1;
}

/// The total of the penalised terms' sums of squares, as the ridge sees them, and the least that is not 0.
std::pair<double, double> penalised_squares(const Model& model) {
  const ModelProblem posed = plain_problem(model);
  const Layout layout = model.layout();
  const bool is_centred = layout.is_intercept(0) && !model.tuning.penalize_intercept;
  double trace = 0, least = HUGE_VAL;
  for (std::size_t k = is_centred ? 1 : 0; k < posed.scale.size(); ++k) {
    const double squares =
        (is_centred ? column_moments(model, std::span(layout.model_columns()).subspan(k, 1)).centred_squares
                    : posed.problem.gram(k, k))
            .hi /
        posed.scale[k] / posed.scale[k];
    trace += squares;
    if (squares > 0) least = std::min(least, squares);
  }
  return {trace, least};
}

/// Six round values a decade. They span the eigenvalues of the penalised terms, which are below the trace,
/// and are taken to be above 10⁻¹² of the least term's sum of squares.
std::vector<double> ridge_grid(const Model& model) {
  const auto [trace, least] = penalised_squares(model);
  if (!(trace > 0)) return {1};
  // Below `plain_resolution`, each fold of a wide model could need the slower decomposition.
  const double low = model.layout().terms().size() > wide_columns ? 2 * Components::plain_resolution * trace
                                                                  : std::max(1e-12 * least, 1e-60 * trace);
  std::vector<double> grid;
  for (auto decade = static_cast<int>(std::floor(std::log10(low))); grid.empty() || grid.back() < 100 * trace;
       ++decade) {
    for (const double digits : {1.0, 1.5, 2.2, 3.3, 4.7, 6.8}) {
      const double ridge = std::strtod(fmt::format("{}e{}", digits, decade).c_str(), nullptr);
      if (ridge >= low) grid.push_back(ridge);
    }
  }
  return grid;
}

}  // namespace

std::size_t most_components(const Model& model, std::int64_t rows) {
  const std::size_t most = std::min(model.layout().terms().size(), static_cast<std::size_t>(rows));
  return most - (most > 0 && model.basis.has_intercept() ? 1 : 0);
}

std::vector<double> candidates_of(const Model& model, std::int64_t training_rows) {
  if (model.tuning.components == 0) return ridge_grid(model);
  std::size_t most = most_components(model, training_rows);
  if (model.tuning.penalty == "pls") most = std::min(most, dense_counts);
  std::vector<double> counts{1};
  for (std::size_t count = 2; count <= most; count += count < dense_counts ? 1 : count / 10)
    counts.push_back(static_cast<double>(count));
  return counts;
}

WideVector held_out_shares(Model model, const Segment& fold, DoubleDouble weight, std::int64_t fold_rows,
                           std::span<const double> candidates) {
  const double whole = response_squares(model);
  model.state.advance(fold, -weight);
  ModelProblem posed = plain_problem(model);
  posed.problem.rows -= static_cast<double>(fold_rows);
  const std::vector<Thetas> fits =
      model.tuning.components > 0
          ? component_fits(posed, model.tuning,
                           std::vector<std::size_t>(candidates.begin(), candidates.end()))
          : RidgePath(posed.problem, posed.ridge_shape()).rough_solutions(candidates);

  const SegmentView held_out = model.layout().problem_gram(fold);
  const std::size_t n = posed.problem.terms();
  WideVector shares;
  for (const Thetas& thetas : fits) {
    const std::vector<WideVector> products = symmetric_product(held_out, thetas);
    DoubleDouble squares;
    for (std::size_t y = 0; y < thetas.size(); ++y)
      squares += residual_squares_from(held_out, thetas[y], y, dot(products[y].view(), thetas[y].view(), n));
    const double share = (squares * weight / whole).hi;
    shares.append(share < largest_share ? std::max(share, 0.0) : largest_share);
  }
  return shares;
}

std::vector<Warning> choose_candidate(Model& model, CrossValidation curve, const WideVector& shares) {
  const double mean_square =
      response_squares(model) / model.state(0, 0).hi / static_cast<double>(model.responses().size());
  for (const double share : shares.hi) curve.rmse.push_back(std::sqrt(share * mean_square));
  const bool counts = model.tuning.components > 0;
  const std::size_t best = curve.best(counts), last = curve.rmse.size() - 1;
  const double chosen = curve.candidates[best];
  if (counts) model.tuning.components = static_cast<std::size_t>(chosen);
  if (!counts) model.tuning.ridge = {.all = chosen};
  // Where the curve has flattened out, more of it would change nothing.
  const bool still_falls = last > 0 && curve.rmse[0] < (1 - 1e-4) * curve.rmse[1];
  const bool swamps_a_term = !counts && curve.candidates[0] > penalised_squares(model).second;
  model.cross_validation = std::move(curve);

  if (swamps_a_term)
    return {{Warning::estimates,
             "the terms differ so much in scale that every ridge which cross-validation tried swamps the "
             "smallest; if those matter, give --standardize or --ridge auto"}};
  if (counts && best == last && model.tuning.components < most_components(model, model.ledger.rows()))
    return {{Warning::estimates,
             fmt::format("cross-validation chose the most components that it tried, {}; more may be better",
                         chosen)}};
  if (!counts && best == 0 && still_falls)
    return {{Warning::estimates,
             fmt::format("cross-validation chose the least ridge that it tried, {}; a smaller one may be "
                         "better, or if the terms differ in scale, --standardize",
                         number_text(chosen))}};
  if (!counts && best == last && last > 0)
    return {{Warning::estimates,
             "cross-validation chose the largest ridge that it tried: the terms do not help to predict the "
             "held-out rows"}};
  return {};
}

}  // namespace fedric
