#include "kinds/fitting/newton.h"

#include <algorithm>
#include <cmath>

#include "model/solve.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric {
namespace {

// The size of a step is Newton's decrement: its squared length in standard errors. The error that is left
// after the step is about the square of that.
constexpr double small_decrement = 1e-14, tiny_decrement = 1e-24;
/// A shorter step is not checked against the deviance, whose rounding could exceed the step's gain.
constexpr double safe_decrement = 1e-5;
/// If so many steps in a row gain nothing and still move η, the estimates are running off to infinity.
constexpr int steps_of_divergence = 3;
constexpr std::size_t usual_rounds = 60;

/// All that the method carries from one round to the next.
struct NewtonState {
  /// The next point, the best one so far, and the step that left the best one.
  WideVector theta, best, step;
  /// The deviance and penalty at the best point, and the size of the step.
  double objective = HUGE_VAL, decrement = HUGE_VAL;
  std::int32_t diverging_steps = 0;
  std::uint64_t rounds = 0;
  bool was_outside = false;
  std::string of_objective;
};

void visit_fields(Is<NewtonState> auto& m, auto&& f) {
  visit_each(f, m.theta, m.best, m.step, m.objective, m.decrement, m.diverging_steps, m.rounds, m.was_outside,
             m.of_objective);
}

class Newton {
 public:
  Newton(Objective& objective, Model& model, const FitOptions& fit, const NewtonOptions& options)
      : objective_(objective),
        model_(model),
        fit_(fit),
        options_(options),
        plain_(plain_problem(model).problem),
        state_{options.start, options.fallback} {
    for (std::size_t k = 0; k < model.responses().size() * plain_.terms(); ++k) {
      penalty_.ridge.push_back(plain_.ridge[k % plain_.terms()]);
      penalty_.prior.push_back(plain_.prior[k % plain_.terms()]);
    }
    if (!fit.start && plain_.rows * std::pow(plain_.terms(), 2) > 1e9) {
      const Fit plain(plain_);
      can_be_rough_ = plain.rank() == plain_.terms() && plain.spread().condition < 1e3;
    }
  }

  void run(Rounds& rounds) {
    // The key leaves out the plain state, whose last bits may depend on the number of threads.
    const Tuning& tuning = model_.tuning;
    const std::string saved = rounds.resume(to_bytes(
        model_.basis.spec(), tuning.ridge, tuning.prior, tuning.standardize, tuning.penalize_intercept,
        fit_.errors, model_.ledger.sites, fit_.start ? options_.start : WideVector()));
    if (!saved.empty()) objective_.restore((state_ = from_bytes<NewtonState>(saved)).of_objective);
    while (!advance()) {
      state_.of_objective = objective_.state();
      rounds.save(to_bytes(state_));
      if (state_.rounds >= fit_.most_rounds.value_or(usual_rounds)) refuse_unfinished();
    }
  }

 private:
  /// Runs one round, and returns whether it was the last.
  bool advance() {
    // The next decrement is about the square of the last, over the rows.
    const bool is_rough =
        can_be_rough_ && state_.rounds < 4 && state_.decrement * state_.decrement > 1e-10 * plain_.rows;
    const Objective::Value value = objective_.evaluate(state_.theta, is_rough);
    ++state_.rounds;
    const bool starts = state_.theta.size() == 0;
    const double objective =
        starts ? HUGE_VAL : (value.deviance + penalty_.ridge_squares(state_.theta, 0)).hi;
    const bool is_worse = objective > state_.objective * (1 + std::copysign(1e-12, state_.objective));
    if (value.is_outside || (is_worse && state_.decrement > safe_decrement)) {
      state_.was_outside = state_.was_outside || value.is_outside;
      halve_step();
      return false;
    }

    objective_.accept();
    const Problem problem = model_problem(model_).problem;
    const WideVector next = Fit(problem).theta(0);
    if (starts) {
      state_.theta = next;
      return false;
    }
    const WideVector last_best = state_.best, last_step = state_.step;
    state_.best = std::exchange(state_.theta, next);
    state_.objective = objective;
    state_.step = next;
    add_scaled(state_.step, 0, -1, state_.best.view(), next.size());
    double squares = problem.gram.quadratic_form(state_.step).hi;
    for (std::size_t k = 0; k < next.size(); ++k)
      squares += problem.ridge[k] * state_.step.hi[k] * state_.step.hi[k];
    // The rounding of each row's η and mean can make a step this long by itself.
    const double rounding = 1e-29 * (problem.gram.quadratic_form(next).hi + value.rounded_weight);
    state_.decrement = squares <= rounding ? 0 : squares / value.unit;
    // Sandwich errors need the information to have all its digits too.
    const bool stops_early = options_.converges_quadratically && fit_.errors.empty();
    if (diverges() || state_.decrement > (stops_early ? small_decrement : tiny_decrement) ||
        !objective_.is_finished() || is_rough) {
      if (state_.rounds >= options_.secant_after.value_or(UINT64_MAX) && state_.diverging_steps == 0 &&
          state_.decrement > tiny_decrement && last_step.size() > 0)
        extrapolate(problem.gram, last_best, last_step);
      return false;
    }
    objective_.finish(problem.residual_squares(next, 0) - problem.residual_squares(state_.best, 0));
    return true;
  }

  /// Where the curvature is approximate, each step misses by about the same share. The secant through the
  /// last two finds where they are heading (Anderson acceleration, of depth 1).
  void extrapolate(const SegmentView& curvature, const WideVector& last_best, const WideVector& last_step) {
    const auto plus = [](WideVector sum, double factor, const WideVector& other) {
      add_scaled(sum, 0, factor, other.view(), other.size());
      return sum;
    };
    const auto product = [&](const WideVector& a, const WideVector& b) {
      return (curvature.quadratic_form(plus(a, 1, b)) - curvature.quadratic_form(plus(a, -1, b))).hi / 4;
    };
    const WideVector& step = state_.step;
    const WideVector change = plus(step, -1, last_step),
                     moved = plus(plus(state_.best, -1, last_best), 1, change);
    const WideVector longer = plus(step, -product(step, change) / product(change, change), moved);
    constexpr double most_stretch = 30;
    if (product(longer, step) > 0 &&
        product(longer, longer) < most_stretch * most_stretch * product(step, step))
      state_.theta = plus(state_.best, 1, longer);
  }

  void halve_step() {
    if (state_.best.size() == 0)
      refuse(
          "the first estimates give some row a mean outside the range of --family {}; use another --link, or "
          "--start from a model near this one",
          model_.basis.spec().family);
    WideVector& theta = state_.theta;
    for (std::size_t k = 0; k < theta.size(); ++k) theta.set(k, (theta[k] + state_.best[k]) * 0.5);
  }

  /// The terms that carry the last step. With `free_only`, there are none if any of them has a ridge.
  std::vector<std::string> moving_terms(bool free_only) const {
    std::vector<double> sizes(state_.step.size() > 0 ? plain_.terms() : 0);
    for (std::size_t at = 0; at < state_.step.size(); ++at) {
      const std::size_t k = at % sizes.size();
      sizes[k] = std::max(sizes[k], std::abs(state_.step.hi[at]) * std::sqrt(plain_.gram(k, k).hi));
    }
    const double least = sizes.empty() ? 0 : 0.01 * std::ranges::max(sizes);
    const Layout layout = model_.layout();
    std::vector<std::string> terms;
    for (std::size_t k = 0; k < sizes.size(); ++k) {
      if (sizes[k] < least) continue;
      if (free_only && plain_.ridge[k] > 0) return {};
      if (!layout.is_intercept(k) ||
          std::ranges::count_if(sizes, [&](double size) { return size >= least; }) == 1)
        terms.push_back(layout.terms()[k]);
    }
    return terms;
  }

  /// True if the last step gained nothing and yet moved η. Throws InputError if that goes on.
  bool diverges() {
    double moved = 0;
    for (std::size_t at = 0; at < state_.step.size(); at += plain_.terms())
      moved +=
          plain_.gram.quadratic_form(WideVector(std::span(state_.step.hi).subspan(at, plain_.terms()))).hi;
    if (options_.ignores_constant) {
      const Layout layout = model_.layout();
      DoubleDouble sum;
      for (std::size_t k = 0; k < plain_.terms(); ++k)
        sum += model_.state(layout.model_columns()[k], 0) * state_.step.hi[k];
      moved = (plain_.gram.quadratic_form(WideVector(state_.step.hi)) - sum * sum / model_.state(0, 0)).hi;
    }
    const bool is_diverging = !options_.divergence.empty() && state_.decrement < safe_decrement &&
                              moved / (model_.state(0, 0).hi / plain_.rows) > 1e-3 &&
                              !moving_terms(true).empty();
    state_.diverging_steps = is_diverging ? state_.diverging_steps + 1 : 0;
    if (state_.diverging_steps < steps_of_divergence) return is_diverging;
    refuse("the estimates of {} run off to infinity: {}. Take the term out, {}",
           first_few(moving_terms(true), 8), options_.divergence,
           model_.kind().has_option("ridge") ? "join its level to another, or add a --ridge"
                                             : "or join its level to another");
  }

  [[noreturn]] void refuse_unfinished() const {
    const std::vector<std::string> terms = moving_terms(false);
    refuse("the fit did not converge in {}{}. {}", counted(state_.rounds, "round"),
           terms.empty() ? "" : ": the estimates of " + first_few(terms, 8) + " still move",
           state_.was_outside
               ? fmt::format("Under the {} link, some rows' means reach the edge of the family's range; use "
                             "another --link",
                             model_.basis.spec().link)
               : fmt::format("Raise --max-iterations, {}or --start from a model near this one",
                             model_.kind().has_option("ridge") ? "add a --ridge, " : ""));
  }

  Objective& objective_;
  Model& model_;
  const FitOptions& fit_;
  const NewtonOptions& options_;
  /// The problem of the plain state; and only its ridge and prior, repeated for each response.
  Problem plain_, penalty_;
  NewtonState state_;
  /// True if the job is large, and so well conditioned that its first rounds need only plain doubles.
  bool can_be_rough_ = false;
};

}  // namespace

WideVector coefficients_from(const Model& start, const Model& model) {
  const std::vector<std::string> terms = model.layout().terms(), responses = model.responses();
  const std::vector<std::string>& known = start.estimates.terms;
  WideVector theta;
  for (const std::string& response : responses) {
    const std::vector<ResponseEstimate>& all = start.estimates.responses;
    const auto same =
        responses.size() == 1 ? all.begin() : std::ranges::find(all, response, &ResponseEstimate::name);
    const WideVector coef = same != all.end() ? same->theta() : WideVector();
    for (const std::string& term : terms) {
      const auto place = static_cast<std::size_t>(std::ranges::find(known, term) - known.begin());
      theta.append(place < coef.size() ? coef[place] : 0);
    }
  }
  return theta;
}

void minimize(Objective& objective, Model& model, Rounds& rounds, const FitOptions& fit,
              const NewtonOptions& options) {
  Newton(objective, model, fit, options).run(rounds);
}

}  // namespace fedric
