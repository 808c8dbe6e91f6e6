

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/arithmetic/chebyshev.h"
#include "kinds/fitting/working_state.h"
#include "kinds/mixed/group_pass.h"
#include "model/solve.h"
#include "support/refuse.h"
#include "support/size_limits.h"

// With k the ratio of the variances, generalised least squares has the Gram matrix W + B(k), where W is that
// within the groups and B(k) = Σ s sᵀ/(n(1 + nk)). The search runs over t = log(1 + kN), for the total weight
// N. As a function of t, everything is analytic within π of the real line. So a coarse grid finds the
// minimum's place, and one interpolation there gives some 12 digits of it.
namespace fedric {
namespace {

constexpr double grid_step = 2;
constexpr std::size_t node_count = 24;
/// The grid ends where the groups' variance is this many times that of an average row.
constexpr double largest_ratio = 1e14;

double log_of_ratio(DoubleDouble value, DoubleDouble base) {
  const double excess = ((value - base) / base).hi;
  return excess > -0.5 ? std::log1p(excess) : std::log(value.hi / base.hi);
}

class Search {
 public:
  Search(Model& model, Rounds& rounds, bool ml)
      : model_(model),
        rounds_(rounds),
        ml_(ml),
        layout_(model.layout()),
        weight_(model.state(0, 0).hi),
        rows_(static_cast<double>(model.ledger.rows())) {
    merge_levels(pass_.levels, model.levels, 0);
    for (std::size_t k = 0; k < model.state.size(); ++k) pass_.scales.push_back(mask_scale(model, k));
    model_.iteration = {.ml = ml};
  }

  void run(const GroupOverlapPass& overlap) {
    std::vector<double> grid;
    while (grid.empty() || grid.back() < std::log(largest_ratio * rows_))
      grid.push_back(grid_step * static_cast<double>(grid.size()));
    pass_.overlap = overlap;
    ask(grid);
    std::exchange(pass_.overlap, {}).check(totals_.view(pass_.value_count()), model_.basis);
    model_.iteration->groups = totals_.hi[0];
    within_ = model_.state;
    within_.advance(between(0), -1);

    const std::vector<double> coarse = criteria(1);
    const auto best = static_cast<std::size_t>(std::ranges::min_element(coarse) - coarse.begin());
    check_told(coarse, best);
    const Chebyshev around(grid[std::max<std::size_t>(best, 1) - 1], grid[best + 1], node_count);
    ask(around.nodes());
    const double place = around.minimum(criteria(node_count));

    Iteration& result = *model_.iteration;
    result.variance_ratio = ratio_at(place);
    DoubleDouble logs;
    model_.working = place == 0 ? model_.state : within_;
    const std::vector<double> shares = around.weights(place);
    for (std::size_t k = 0; k < node_count && place > 0; ++k) {
      model_.working.advance(between(k), shares[k]);
      logs += log_sum(k) * shares[k];
    }
    const Parts parts = parts_of_working();
    double log_weights = model_.known_log_weights().value_or(no_value);
    for (const Site& site : model_.ledger.sites)
      log_weights += static_cast<double>(site.rows) * std::log(site.weight);
    result.deviance =
        logs.hi - log_weights +
        freedom(parts) * (1 + std::log(2 * std::numbers::pi * parts.squares.hi / freedom(parts)));
    for (const DoubleDouble pivot : parts.pivots) result.deviance += ml_ ? 0 : 2 * std::log(pivot.hi);
    result.log_likelihood = -result.deviance / 2;
  }

 private:
  /// Of the generalised fit at one ratio: its Cholesky factor's pivots, and its residual squares.
  struct Parts {
    std::vector<DoubleDouble> pivots;
    DoubleDouble squares;
  };

  double ratio_at(double place) const { return std::expm1(place) / weight_; }
  double freedom(const Parts& parts) const {
    return rows_ - (ml_ ? 0 : static_cast<double>(parts.pivots.size()));
  }
  DoubleDouble log_sum(std::size_t k) const { return totals_[1 + k * pass_.values_for_ratio()]; }

  void ask(const std::vector<double>& places) {
    pass_.ratios.clear();
    for (const double place : places) pass_.ratios.push_back(ratio_at(place));
    const std::size_t count = pass_.value_count() + pass_.overlap.value_count();
    if (count > limits::summed_values)
      refuse("a random intercept goes with up to about 1,400 terms, but this model has {}",
             layout_.keys().size());
    totals_ = rounds_.sum(PassRequest::of(pass_), {false, static_cast<std::uint32_t>(count)}).values;
  }

  Segment between(std::size_t k) const {
    return scaled(Segment::from(totals_.view(2 + k * pass_.values_for_ratio()), pass_.scales.size()),
                  pass_.scales, -1);
  }

  Parts parts_of_working() const {
    const Problem problem = model_problem(model_).problem;
    const Fit fit(problem);
    Parts parts{.squares = problem.residual_squares(fit.theta(0), 0)};
    for (std::size_t k = 0; k < problem.terms(); ++k) {
      if (!fit.factor().aliased(k)) parts.pivots.push_back(fit.factor().lower(k, k));
    }
    if (!(parts.squares.hi > 16 * problem.roundoff.back())) parts.squares = 0;
    return parts;
  }

  /// At each ratio of the last round, less that at the first. Taking ratios first keeps the digits that their
  /// difference would lose.
  std::vector<double> criteria(std::size_t least) {
    std::vector<double> all;
    Parts first;
    for (std::size_t k = 0; k < pass_.ratios.size(); ++k) {
      model_.working = within_;
      model_.working.advance(between(k));
      const Parts parts = parts_of_working();
      if (k == 0) first = parts;
      // So far out, rounding has taken a term or the residuals.
      if (parts.pivots.size() != first.pivots.size() || parts.squares.hi == 0) break;
      all.push_back((log_sum(k) - log_sum(0)).hi +
                    freedom(first) * log_of_ratio(parts.squares, first.squares));
      for (std::size_t j = 0; j < parts.pivots.size() && !ml_; ++j)
        all.back() += 2 * log_of_ratio(parts.pivots[j], first.pivots[j]);
    }
    if (all.size() < least)
      refuse("the terms leave no residuals, or too few digits of them, to fit a random intercept");
    return all;
  }

  void check_told(const std::vector<double>& coarse, std::size_t best) const {
    const std::string& name = model_.basis.variables()[model_.basis.group().value()].name;
    const double groups = model_.iteration->groups;
    if (groups < 2) refuse("a random intercept needs two groups or more, but '{}' has one", name);
    if (groups == rows_)
      refuse("each row has its own value of '{}', so its variance cannot be told from the residuals'", name);
    if (std::ranges::max(coarse) - coarse[best] < 1e-6)
      refuse(
          "the terms already give each value of '{}' its own mean, so it can have no random intercept as "
          "well",
          name);
    if (best + 1 == coarse.size())
      refuse("the terms leave no residuals within the groups of '{}', so its variance has no estimate", name);
  }

  Model& model_;
  Rounds& rounds_;
  bool ml_;
  Layout layout_;
  double weight_, rows_;
  GroupPass pass_;
  WideVector totals_;
  Segment within_;
};

}  // namespace

void fit_random_intercept(Model& model, Rounds& rounds, const FitOptions& options) {
  Search(model, rounds, options.ml).run({options.groups_to_compare});
}

}  // namespace fedric
