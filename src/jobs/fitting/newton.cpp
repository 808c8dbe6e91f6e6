#include "jobs/fitting/newton.h"

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "jobs/fitting/first_guess.h"
#include "model/solve.h"
#include "node/passes/fitting/newton_pass.h"
#include "support/files.h"
#include "support/hash.h"
#include "support/refuse.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric {
namespace {

// A step is measured by its decrement: its squared length in standard errors. The error that it leaves is
// about that much again, squared.
constexpr double small_decrement = 1e-14, tiny_decrement = 1e-24;
/// Below this, a step is too short to need checking against the deviance, whose rounding could exceed its
/// gain.
constexpr double safe_decrement = 1e-5;
/// So many such steps in a row, that each still move η, lead to infinity.
constexpr int steps_of_separation = 3;
constexpr int most_null_steps = 12;

/// Under the other links some rows have no curvature, or a negative one, and get a small weight in its place.
bool converges_quadratically(const Family& family) {
  using enum Family::Link;
  const Family::Link link = family.link();
  return family.is_canonical() || link == probit || link == cloglog || link == sqrt ||
         (link == log && family.kind() == Family::Kind::gamma);
}

/// All that the iteration carries from one round to the next.
struct NewtonState {
  NewtonPass pass;
  /// The best coefficients so far, the deviance and penalty there, and the step that left them.
  WideVector best, step;
  double objective = HUGE_VAL, decrement = HUGE_VAL;
  std::int32_t escapes = 0, null_steps = 0;
  double null_deviance = no_value;
  WideVector constants;
  std::uint64_t rounds = 0;
  bool was_outside = false;
};

void visit_fields(Is<NewtonState> auto& m, auto&& f) {
  visit_each(f, m.pass, m.best, m.step, m.objective, m.decrement, m.escapes, m.null_steps, m.null_deviance,
             m.constants, m.rounds, m.was_outside);
}

class Newton {
 public:
  Newton(Model& model, const Round& round, const NewtonOptions& options)
      : model_(model),
        round_(round),
        options_(options),
        family_(model.family()),
        layout_(model.layout()),
        plain_(plain_problem(model).problem) {
    const FirstGuess guess = first_guess(model, options.start);
    state_.pass = {.theta = guess.theta,
                   .observed = !family_.is_canonical(),
                   .null_eta = guess.null_eta,
                   .constants = true};
    merge_levels(state_.pass.levels, model.levels, 0);
    state_.best = guess.fallback;
    if (options.start == nullptr && plain_.rows * std::pow(plain_.terms(), 2) > 1e9) {
      const Fit fit(plain_);
      can_be_rough_ = fit.rank() == plain_.terms() && fit.spread().condition < 1e3;
    }
    if (!options.checkpoint_folder.empty()) resume();
  }

  void run() {
    while (!advance()) {
      const std::string bytes = file_.empty() ? "" : to_bytes(state_);
      if (!file_.empty()) write_file(file_, to_bytes(hash_text(bytes)) + bytes, 0600);
      if (state_.rounds >= options_.most_rounds) refuse_unfinished();
    }
    model_.later_rounds += state_.rounds;
  }

 private:
  void resume() {
    // The state itself may differ in its last bits with the threads.
    std::string job = to_bytes(std::string(FEDRIC_VERSION), model_.basis.spec(), model_.tuning.ridge,
                               model_.tuning.prior, model_.tuning.standardize,
                               model_.tuning.penalize_intercept, options_.thorough, model_.ledger.sites);
    if (options_.start != nullptr) job += to_bytes(state_.pass.theta);
    file_ = fmt::format("{}/{:016x}-newton.checkpoint", options_.checkpoint_folder, hash_text(job));
    if (std::error_code ignored; !std::filesystem::exists(file_, ignored)) return;
    const std::string file = read_file(file_),
                      bytes = file.substr(std::min(file.size(), sizeof(std::uint64_t)));
    if (!file.starts_with(to_bytes(hash_text(bytes)))) return;
    state_ = from_bytes<NewtonState>(bytes);
    options_.on_resume(state_.rounds);
  }

  double constant(NewtonPass::Value place) const { return state_.constants.hi[place]; }
  double mean_weight() const {
    return constant(NewtonPass::weight) / static_cast<double>(model_.ledger.rows());
  }

  /// Runs one round, and returns whether it was the last.
  bool advance() {
    NewtonPass& pass = state_.pass;
    // The next decrement is about the square of the last, over the rows.
    pass.is_rough =
        can_be_rough_ && state_.rounds < 4 && state_.decrement * state_.decrement > 1e-10 * plain_.rows;
    const Sums sums = round_(PassRequest::of(pass), {true, NewtonPass::value_count, true});
    ++state_.rounds;
    if (std::exchange(pass.constants, false)) state_.constants = sums.values;
    const DoubleDouble deviance = sums.values[NewtonPass::deviance];
    const double unit =
        family_.estimates_dispersion() ? deviance.hi / plain_.rows : std::min(mean_weight(), 1.0);
    advance_null(sums.values);

    const bool starts = pass.theta.size() == 0;
    const double objective = starts ? HUGE_VAL : (deviance + plain_.ridge_squares(pass.theta)).hi;
    const bool is_outside = sums.values.hi[NewtonPass::is_outside] > 0;
    if (is_outside || (objective > state_.objective * (1 + 1e-12) && state_.decrement > safe_decrement)) {
      state_.was_outside = state_.was_outside || is_outside;
      halve();
      return false;
    }

    const Problem problem = take_working_state(sums);
    const WideVector next = Fit(problem).theta(0);
    if (starts) {
      pass.theta = next;
      return false;
    }
    state_.best = std::exchange(pass.theta, next);
    state_.objective = objective;
    state_.step = next;
    add_scaled(state_.step, 0, -1, state_.best.view(), next.size());
    double squares = problem.gram.quadratic_form(state_.step).hi;
    for (std::size_t k = 0; k < next.size(); ++k)
      squares += problem.ridge[k] * state_.step.hi[k] * state_.step.hi[k];
    // What the rounding of each row's η and μ may leave of it.
    const double rounding =
        1e-29 * (problem.gram.quadratic_form(next).hi +
                 (family_.kind() == Family::Kind::gaussian ? 0 : constant(NewtonPass::weight)));
    state_.decrement = squares <= rounding ? 0 : squares / unit;
    if (escapes() ||
        state_.decrement >
            (options_.thorough || !converges_quadratically(family_) ? tiny_decrement : small_decrement))
      return false;
    // The errors go by the expected information, as R's do.
    if (std::exchange(pass.observed, false) || pass.null_eta || pass.is_rough) return false;
    finish((deviance + problem.residual_squares(next, 0) - problem.residual_squares(state_.best, 0)).hi);
    return true;
  }

  void halve() {
    if (state_.best.size() == 0)
      refuse(
          "the first estimates give some row a mean outside the range of --family {}; use another --link, or "
          "--start from a model near this one",
          family_.name());
    WideVector& theta = state_.pass.theta;
    for (std::size_t k = 0; k < theta.size(); ++k) theta.set(k, (theta[k] + state_.best[k]) * 0.5);
  }

  /// The working response is the residual plus Φθ.
  Problem take_working_state(const Sums& sums) {
    Segment& working = model_.working = sums.segment.arranged(layout_.keys());
    const WideVector& theta = state_.pass.theta;
    const std::size_t last = working.size() - 1;
    DoubleDouble squares = working(last, last);
    const auto with_fit = [&](std::size_t column) {
      DoubleDouble sum;
      for (std::size_t k = 0; k < theta.size(); ++k)
        sum += working(column, layout_.model_columns()[k]) * theta[k];
      return sum;
    };
    squares += with_fit(last);
    for (std::size_t j = 0; j < last; ++j) working.add(last, j, with_fit(j));
    working.set(last, last, squares + with_fit(last));
    model_.iteration = {.empty_rows = constant(NewtonPass::empty_rows)};
    return model_problem(model_).problem;
  }

  /// The model of only the intercept and the offset is fitted alongside.
  void advance_null(const WideVector& values) {
    std::optional<double>& eta = state_.pass.null_eta;
    if (!eta) return;
    const double deviance = values.hi[NewtonPass::null_deviance], score = values.hi[NewtonPass::null_score];
    const double step = model_.basis.has_intercept() ? score / values.hi[NewtonPass::null_information] : 0;
    if (values.hi[NewtonPass::null_is_outside] > 0 || !std::isfinite(step) ||
        ++state_.null_steps > most_null_steps) {
      eta.reset();
    } else if (score * step <= 1e-10 * deviance || !model_.basis.has_offset()) {
      state_.null_deviance = deviance - score * step;
      eta.reset();
    } else {
      *eta += family_.link() != Family::Link::log       ? step
              : family_.kind() == Family::Kind::poisson ? std::log1p(step)
                                                        : std::clamp(step, -2.0, 2.0);
    }
  }

  /// The terms that carry the last step, if `free_only` among those with no ridge.
  std::vector<std::string> moving_terms(bool free_only) const {
    std::vector<double> sizes(state_.step.size());
    for (std::size_t k = 0; k < sizes.size(); ++k)
      sizes[k] = std::abs(state_.step.hi[k]) * std::sqrt(plain_.gram(k, k).hi);
    const double largest = sizes.empty() ? 0 : std::ranges::max(sizes);
    std::vector<std::string> terms;
    for (std::size_t k = 0; k < sizes.size(); ++k) {
      if (sizes[k] < 0.01 * largest) continue;
      if (free_only && plain_.ridge[k] > 0) return {};
      if (!layout_.is_intercept(k) ||
          std::ranges::count_if(sizes, [&](double size) { return size >= 0.01 * largest; }) == 1)
        terms.push_back(layout_.terms()[k]);
    }
    return terms;
  }

  /// Whether the last step gained nothing and yet moved η. Throws InputError if that goes on.
  bool escapes() {
    const double travel = plain_.gram.quadratic_form(state_.step).hi / (model_.state(0, 0).hi / plain_.rows);
    const bool flees = !family_.estimates_dispersion() && state_.decrement < safe_decrement &&
                       travel > 1e-3 && !moving_terms(true).empty();
    state_.escapes = flees ? state_.escapes + 1 : 0;
    if (state_.escapes < steps_of_separation) return flees;
    refuse(
        "the estimates of {} run off to infinity: {}. Take the term out, join its level to another, or add a "
        "--ridge",
        first_few(moving_terms(true), 8),
        family_.kind() == Family::Kind::binomial
            ? "they separate the outcomes, so that some rows are predicted perfectly"
            : "they set apart rows whose counts are all 0");
  }

  [[noreturn]] void refuse_unfinished() const {
    const std::vector<std::string> terms = moving_terms(false);
    refuse("the fit did not converge in {}{}. {}", counted(state_.rounds, "round"),
           terms.empty() ? "" : ": the estimates of " + first_few(terms, 8) + " still move",
           state_.was_outside
               ? fmt::format("Under the {} link, some rows' means reach the edge of the family's range; use "
                             "another --link",
                             family_.link_name())
               : "Raise --max-iterations, add a --ridge, or --start from a model near this one");
  }

  void finish(double deviance) {
    Iteration& result = model_.iteration.value();
    result.deviance = std::max(deviance, 0.0);
    result.null_deviance = state_.null_deviance;
    result.log_likelihood = family_.log_likelihood(constant(NewtonPass::saturated), result.deviance,
                                                   constant(NewtonPass::weight), plain_.rows);
  }

  Model& model_;
  const Round& round_;
  const NewtonOptions& options_;
  Family family_;
  Layout layout_;
  Problem plain_;
  NewtonState state_;
  std::string file_;
  /// Whether the job is large, and so well conditioned that its first rounds need only plain doubles.
  bool can_be_rough_ = false;
};

}  // namespace

void fit_family(Model& model, const Round& round, const NewtonOptions& options) {
  Newton(model, round, options).run();
}

}  // namespace fedric
