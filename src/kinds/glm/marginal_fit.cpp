// Newton's method in the coefficients and the variance together.
//
// The variance is searched as t = log(1 + σ²I), where I is a group's mean information. A group then adds
// about −(t + z²e⁻ᵗ)/2 to the log-likelihood, which is concave, and whose maximum follows from its two
// derivatives. The method itself sees only the coefficients: t is eliminated from each round's quadratic, and
// moves with them.

#include <numeric>

#include "core/solve/cholesky.h"
#include "kinds/fitting/newton.h"
#include "kinds/fitting/working_state.h"
#include "kinds/glm/family.h"
#include "kinds/glm/fit.h"
#include "kinds/glm/marginal_pass.h"
#include "model/solve.h"

namespace fedric {
namespace {

/// If the likelihood still rises toward 0 at this t, the variance is 0.
constexpr double least_place = 1e-7;
/// Past this σ, nearly every group has one outcome throughout, and the nodes are too few.
constexpr double largest_sigma = 30;

struct MarginalState {
  /// Of the next round, and of the best so far.
  double sigma = 0.5, best_sigma = 0.5;
  bool was_rejected = false, is_settled = false;
};

void visit_fields(Is<MarginalState> auto& m, auto&& f) {
  visit_each(f, m.sigma, m.best_sigma, m.was_rejected, m.is_settled);
}

class MarginalLikelihood final : public Objective {
 public:
  MarginalLikelihood(Model& model, Rounds& rounds, const FitOptions& options)
      : model_(model), rounds_(rounds), layout_(model.layout()), terms_(layout_.terms().size()) {
    merge_levels(pass_.levels, model.levels, 0);
    for (std::size_t k = 0; k < terms_ + 2; ++k)
      pass_.scales.push_back(mask_scale(model, k < terms_ ? layout_.model_columns()[k] : 0));
    pass_.overlap = {options.groups_to_compare};
    if (options.start && options.start->iteration && options.start->iteration->variance_ratio > 0 &&
        &options.start->kind() == &model.kind())
      state_.sigma = state_.best_sigma = std::sqrt(options.start->iteration->variance_ratio);
  }

  Value evaluate(const WideVector& theta, bool) override {
    if (std::exchange(state_.was_rejected, true)) state_.sigma = (state_.sigma + state_.best_sigma) / 2;
    pass_.theta = theta.hi;
    pass_.theta.push_back(state_.sigma);
    values_ =
        rounds_
            .sum(PassRequest::of(pass_),
                 {false, static_cast<std::uint32_t>(pass_.overlap_start() + pass_.overlap.value_count())})
            .values;
    std::exchange(pass_.overlap, {}).check(values_.view(pass_.overlap_start()), model_.basis);
    if (values_.hi[MarginalPass::groups] < 2)
      refuse("a random intercept needs two groups or more, but '{}' has one", group_name());
    total_ = scaled(Segment::from(values_.view(MarginalPass::matrix), terms_ + 2), pass_.scales, -1);
    const double weight = model_.state(0, 0).hi;
    return {total_(terms_ + 1, terms_ + 1), values_.hi[MarginalPass::is_outside] > 0,
            std::min(weight / model_.ledger.effective_rows(), 1.0), weight};
  }

  void accept() override {
    state_.was_rejected = false;
    state_.best_sigma = state_.sigma;
    std::vector<std::size_t> kept(terms_ + 1);
    std::iota(kept.begin(), kept.end(), 0);
    kept.back() = terms_ + 1;
    Segment quadratic = total_.gather(kept);
    if (state_.sigma > 0) {
      eliminate_variance(quadratic);
    } else {
      // The coefficients have moved since the variance went to 0, so the likelihood may now rise from there.
      const double information = values_.hi[MarginalPass::row_information];
      state_.is_settled = total_(terms_, terms_).hi > -1e-5 * information;
      if (!state_.is_settled)
        state_.sigma = std::sqrt(3 * least_place * values_.hi[MarginalPass::groups] / information);
    }
    model_.working = working_state(layout_, quadratic, WideVector(std::span(pass_.theta).first(terms_)));
    model_.iteration = {.empty_rows = values_.hi[MarginalPass::empty_rows],
                        .groups = values_.hi[MarginalPass::groups],
                        .variance_ratio = state_.sigma * state_.sigma,
                        .ml = true};
  }

  bool is_finished() override { return state_.is_settled; }

  void finish(DoubleDouble) override {
    Iteration& result = model_.iteration.value();
    result.log_likelihood = values_.hi[MarginalPass::saturated] - total_(terms_ + 1, terms_ + 1).hi / 2;
    result.deviance = -2 * result.log_likelihood;
  }

  std::string state() const override { return to_bytes(state_); }
  void restore(const std::string& state) override { state_ = from_bytes<MarginalState>(state); }

 private:
  const std::string& group_name() const {
    return model_.basis.variables()[model_.basis.group().value()].name;
  }

  /// Chooses the next σ, and turns the coefficients' quadratic into the one that holds as σ moves there.
  void eliminate_variance(Segment& quadratic) {
    const double sigma = state_.sigma,
                 information = values_.hi[MarginalPass::row_information] / values_.hi[MarginalPass::groups];
    const double place = std::log1p(sigma * sigma * information);
    // The first two derivatives of σ by t.
    const double slope = (sigma * sigma + 1 / information) / (2 * sigma),
                 curve = slope - slope * slope / sigma;
    WideVector cross(terms_), score(terms_);
    for (std::size_t k = 0; k < terms_; ++k) {
      cross.set(k, total_(terms_, k) * slope);
      score.set(k, quadratic(terms_, k));
    }
    std::vector<double> roundoff(terms_);
    for (std::size_t k = 0; k < terms_; ++k) roundoff[k] = 1e-13 * quadratic(k, k).hi;
    const WideVector solved = Cholesky(quadratic, std::vector<double>(terms_), roundoff).solve(cross);
    const double own_score = total_(terms_ + 1, terms_).hi * slope,
                 explained = dot(solved.view(), cross.view(), terms_).hi;
    const double rise = own_score - dot(solved.view(), score.view(), terms_).hi;
    const double curvature =
        total_(terms_, terms_).hi * slope * slope - total_(terms_ + 1, terms_).hi * curve - explained;

    constexpr double longest_step = 2;
    double step = curvature > std::max(rise, 0.0)
                      ? std::clamp(-std::log1p(-rise / curvature), -longest_step, longest_step)
                      : std::copysign(1.0, rise);
    if (place < 2 * least_place && rise < 0) {
      state_ = {.sigma = 0, .best_sigma = sigma};
      return;
    }
    step = std::max(step, least_place - place);
    state_.is_settled = rise * step < 1e-14;
    state_.sigma = std::sqrt(std::expm1(place + step) / information);
    if (state_.sigma > largest_sigma)
      refuse(
          "the variance between the groups of '{}' runs off to infinity, since nearly each has one outcome "
          "in all its rows",
          group_name());
    // The curvature for which this is Newton's step.
    const double pivot = explained + (state_.is_settled && curvature > 0 ? curvature : rise / step);
    if (!(pivot > 0)) return;
    cross.append(own_score);
    quadratic.add_row(cross, -1 / pivot);
  }

  Model& model_;
  Rounds& rounds_;
  Layout layout_;
  std::size_t terms_;
  MarginalPass pass_;
  MarginalState state_;
  WideVector values_;
  Segment total_;
};

}  // namespace

void fit_marginal(Model& model, Rounds& rounds, const FitOptions& options) {
  NewtonOptions newton = family_start(model, options).first;
  if (newton.fallback.size() == 0) newton.fallback.resize(model.layout().terms().size());
  if (newton.start.size() == 0) newton.start = newton.fallback;
  newton.converges_quadratically = true;
  newton.secant_after.reset();
  MarginalLikelihood objective(model, rounds, options);
  minimize(objective, model, rounds, options, newton);
}

}  // namespace fedric
