#include "kinds/nonlinear/search.h"

#include <algorithm>
#include <array>
#include <optional>

namespace fedric {
namespace {

/// Bounds on the decrement, which is the squared length of the undamped step in standard errors.
struct Tolerances {
  /// The search ends when the error after the next step is below `negligible`, and the step below `small`.
  double negligible, small;
  /// Below this, a round that gains nothing has met the noise in the values.
  double noise;
  /// A gain below this share of the squared responses may be noise too.
  double noise_share;
  /// The distance of a neighbour, in standard errors.
  double neighbour;
};
constexpr Tolerances of_formulas{1e-22, 1e-14, 1e-8, 1e-24, 1e-6},
    of_simulators{1e-14, 1e-10, 1e-3, 1e-12, 1e-2};
/// Below the first, the undamped step needs no others beside it. Below the second, a search that has stalled
/// is within a thirtieth of a standard error of the minimum.
constexpr double near_decrement = 1e-2, tolerable_decrement = 1e-3;

/// The lengths along each path, and the factor by which they reach to either side of the last good one.
struct Fan {
  std::size_t lengths;
  double reach;
  int most_failures;
};
constexpr std::array<Fan, 3> fans{{{3, 4, 7}, {4, 8, 5}, {8, 16, 4}}};

/// The most by which one step may change a parameter's logarithm, and the least share of its effect on the
/// curve that it must leave.
constexpr double longest_log_step = 3, least_effect = 0.01;

enum Path : std::uint8_t { additive, logarithmic };

struct Candidate {
  enum class Role { undamped, newton, on_path, correction, neighbour } role;
  std::vector<double> values;
  Path path = additive;
  double length = 0;
  Trial trial;
};

class Search {
 public:
  Search(Trial start, const SearchSpace& space, const SearchOptions& options, const TrialMaker& make_trials)
      : space_(space),
        options_(options),
        make_trials_(make_trials),
        tolerances_(options.is_noisy ? of_simulators : of_formulas),
        fan_(fans.at(static_cast<std::size_t>(options.trials))),
        best_(std::move(start)),
        norms_(best_.values.size()) {}

  SearchResult run() {
    using enum SearchResult::Outcome;
    for (std::size_t round = 0;; ++round) {
      const GaussNewton here(best_, space_);
      const double decrement = decrement_of(here);
      if (has_converged(here)) return result(converged, here, true);
      if (failed_rounds_ > 0 && (decrement < tolerances_.noise || failed_rounds_ > fan_.most_failures)) {
        const bool is_close = decrement < tolerable_decrement ||
                              here.gain() < tolerances_.noise_share * options_.response_squares;
        return result(is_close ? converged : stalled, here, !is_close);
      }
      if (round == options_.most_rounds) return result(out_of_rounds, here, true);

      std::vector<Candidate> candidates = propose(here);
      std::vector<std::vector<double>> points(candidates.size());
      std::ranges::transform(candidates, points.begin(), &Candidate::values);
      std::vector<Trial> trials = make_trials_(points);
      had_failures_ = (had_failures_ && failed_rounds_ > 0) || !std::ranges::all_of(trials, &Trial::exists);
      for (std::size_t k = 0; k < trials.size(); ++k) {
        if (trials[k].exists() && !is_on_plateau(here, trials[k])) candidates[k].trial = std::move(trials[k]);
      }
      estimate_curvature(here, candidates);
      const Candidate* const chosen = choose(here, candidates);
      failed_rounds_ = chosen != nullptr ? 0 : failed_rounds_ + 1;
      if (chosen == nullptr) continue;
      last_decrement_ = decrement;
      best_ = chosen->trial;
      if (options_.on_progress) options_.on_progress(best_);
    }
  }

 private:
  using Role = Candidate::Role;

  bool is_frugal() const { return options_.trials == SearchOptions::Trials::few; }
  /// The variance of a row. Past 100 rows it is counted as larger, since the digits that are wanted of an
  /// estimate do not grow with the rows.
  double unit() const {
    return best_.objective.hi /
           std::clamp(options_.rows - static_cast<double>(best_.values.size()), 1.0, 100.0);
  }
  double decrement_of(const GaussNewton& here) const { return here.gain() > 0 ? here.gain() / unit() : 0; }
  /// What the rounding of the residuals can do to the objective.
  double rounding() const {
    return 1e-14 * std::sqrt(best_.objective.hi * options_.response_squares) +
           1e-27 * options_.response_squares;
  }

  bool has_converged(const GaussNewton& here) const {
    const double decrement = decrement_of(here);
    // An undamped step leaves about the same share of the error as the last one did.
    const double rate = trusts_undamped_ && last_decrement_ ? std::min(decrement / *last_decrement_, 1.0) : 1;
    return here.gain() <= 1e-29 * options_.response_squares ||
           (decrement < tolerances_.small && decrement * rate < tolerances_.negligible) ||
           moved(best_.values, here.step(), additive) == best_.values;
  }

  std::vector<double> moved(std::vector<double> values, std::span<const double> step, Path path) const {
    for (std::size_t k = 0; k < values.size(); ++k) {
      values[k] =
          path == logarithmic && values[k] != 0
              ? values[k] * std::exp(std::clamp(step[k] / values[k], -longest_log_step, longest_log_step))
              : values[k] + step[k];
      values[k] = std::clamp(values[k], space_.lower[k], space_.upper[k]);
    }
    return values;
  }

  /// Newton's step; none if the Hessian is unknown or has no minimum.
  std::vector<double> newton_step(const GaussNewton& here) const {
    return correction_ && corrected_ == here.free() ? here.step(&*correction_) : std::vector<double>();
  }

  /// The additive path measures a parameter by the largest norm that its column has had, as Moré's does.
  void update_scales(const GaussNewton& here) {
    for (std::vector<double>& scales : scales_) scales.assign(best_.values.size(), 0);
    const double residual_norm = std::sqrt(best_.objective.hi);
    for (std::size_t j = 0; j < here.free().size(); ++j) {
      const std::size_t k = here.free()[j];
      const double size = std::abs(best_.values[k]);
      norms_[k] = std::max(norms_[k], here.norm(j));
      scales_[additive][k] = norms_[k] > 0 ? norms_[k] : residual_norm / (size > 0 ? size : 1);
      scales_[logarithmic][k] = size > 0 ? 1 / size : scales_[additive][k] / residual_norm;
    }
  }

  void propose_path(const GaussNewton& here, Path path, std::vector<Candidate>& candidates) {
    const std::vector<double>& scales = scales_[path];
    const double undamped = here.undamped_length(scales);
    if (radii_[path] == 0) radii_[path] = scaled_length(best_.values, scales) / 8;
    if (radii_[path] == 0) radii_[path] = undamped;
    const double longest = std::min(undamped, radii_[path] * fan_.reach),
                 shortest = std::min(radii_[path], longest) / fan_.reach;
    std::vector<double> lengths;
    for (std::size_t k = fan_.lengths; k-- > 0;)
      lengths.push_back(longest * std::pow(shortest / longest,
                                           static_cast<double>(k) / static_cast<double>(fan_.lengths - 1)));
    if (longest < undamped && !is_frugal()) lengths.push_back(undamped);
    for (const double length : lengths)
      candidates.push_back({Role::on_path,
                            moved(best_.values, here.damped_step(scales, length, path == additive), path),
                            path, length});
    if (path == additive) undamped_length_ = undamped;
  }

  void propose_corrections(const GaussNewton& here, std::vector<Candidate>& candidates) const {
    for (const Candidate& earlier : too_long_) {
      const GaussNewton there(earlier.trial, space_);
      if (there.free() != here.free() || !(there.gain() > 0)) continue;
      const std::vector<double> step =
          there.damped_step(scales_[earlier.path], earlier.length / 5, earlier.path == additive);
      candidates.push_back(
          {Role::correction, moved(earlier.trial.values, step, earlier.path), earlier.path, earlier.length});
    }
  }

  /// They lie along the columns of L⁻ᵀ, where L is the Cholesky factor, so that each is as far in standard
  /// errors.
  void propose_neighbours(const GaussNewton& here, std::vector<Candidate>& candidates) const {
    const double decrement = decrement_of(here), deviation = std::sqrt(unit());
    const double distance =
        std::max(tolerances_.neighbour * deviation, 1e-11 * std::sqrt(options_.response_squares));
    const bool is_slow = failed_rounds_ > 0 || decrement > 0.01 * last_decrement_.value_or(HUGE_VAL);
    if (here.gain() > 0.1 * best_.objective.hi || distance > 0.01 * deviation ||
        here.factor().rank() < here.free().size() ||
        (options_.trials != SearchOptions::Trials::many && !(is_slow && decrement < 0.1)))
      return;
    for (std::size_t j = 0; j < here.free().size(); ++j) {
      WideVector direction(here.free().size());
      direction.hi[j] = distance;
      here.factor().backward(direction);
      std::vector<double> step(best_.values.size());
      for (std::size_t i = 0; i < direction.size(); ++i) step[here.free()[i]] = direction.hi[i];
      candidates.push_back({Role::neighbour, moved(best_.values, step, additive), additive, distance});
    }
  }

  std::vector<Candidate> propose(const GaussNewton& here) {
    update_scales(here);
    std::vector<Candidate> candidates;
    if (const std::vector<double> step = newton_step(here); !step.empty())
      candidates.push_back({Role::newton, moved(best_.values, step, additive)});
    if (!trusts_undamped_ || !(is_frugal() || decrement_of(here) < near_decrement)) {
      for (const Path path : {additive, logarithmic}) propose_path(here, path, candidates);
      propose_corrections(here, candidates);
    } else if (candidates.empty() || !is_frugal()) {
      candidates.push_back({Role::undamped, moved(best_.values, here.step(), additive)});
    }
    propose_neighbours(here, candidates);
    return candidates;
  }

  /// The Hessian is A + S, where A is Gauss and Newton's part. A move δ changes the gradient by −(A + S)δ.
  void estimate_curvature(const GaussNewton& here, std::span<const Candidate> candidates) {
    const std::size_t size = here.free().size();
    if (candidates.back().role != Role::neighbour) return;
    correction_.reset();
    // Column j is that of L⁻¹SL⁻ᵀ.
    std::vector<WideVector> columns;
    for (const Candidate& neighbour : candidates.last(size)) {
      if (!neighbour.trial.exists()) return;
      const GaussNewton there(neighbour.trial, space_);
      if (there.free() != here.free()) return;
      WideVector& column = columns.emplace_back();
      for (std::size_t i = 0; i < size; ++i) {
        DoubleDouble change = here.gram()(size, i) - there.gram()(size, i);
        for (std::size_t j = 0; j < size; ++j)
          change -=
              here.gram()(i, j) * two_sum(neighbour.values[here.free()[j]], -best_.values[here.free()[j]]);
        column.append(change / neighbour.length);
      }
      here.factor().forward(column);
    }
    // That is symmetric but for its errors.
    std::vector<WideVector> half(size, WideVector(size));
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) {
        for (std::size_t k = 0; k <= i; ++k)
          half[i].set(j, half[i][j] + here.factor().lower(i, k) * (columns[j][k] + columns[k][j]) * 0.5);
      }
    }
    correction_.emplace(size);
    corrected_ = here.free();
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j <= i; ++j) {
        for (std::size_t k = 0; k <= j; ++k) correction_->add(i, j, half[i][k] * here.factor().lower(j, k));
      }
    }
  }

  /// If rounding hides the difference of their objectives, the one with the smaller gradient is better.
  bool is_better(const Trial& one, const Trial& other) const {
    if (!one.exists()) return false;
    const double difference = (one.objective - other.objective).hi;
    if (std::abs(difference) > rounding()) return difference < 0;
    return GaussNewton(one, space_).gain() < 0.9 * GaussNewton(other, space_).gain();
  }

  /// True if an undamped step has gained about what it should.
  bool keeps_promise(const GaussNewton& here, const Trial& trial) const {
    return is_better(trial, best_) && (decrement_of(here) < near_decrement ||
                                       (best_.objective - trial.objective).hi > 0.5 * here.gain());
  }

  /// True if some parameter has all but lost its effect there, so that no later step could bring it back.
  bool is_on_plateau(const GaussNewton& here, const Trial& trial) const {
    const GaussNewton there(trial, space_);
    for (std::size_t j = 0; j < there.free().size(); ++j) {
      const std::size_t k = there.free()[j];
      const auto place = static_cast<std::size_t>(std::ranges::find(here.free(), k) - here.free().begin());
      if (place == here.free().size()) continue;
      const double growth = std::fmax(std::abs(trial.values[k] / best_.values[k]), 1);
      if (there.norm(j) * std::min(growth, 1e3) <
          least_effect * here.norm(place) * std::sqrt(trial.objective.hi / best_.objective.hi))
        return true;
    }
    return false;
  }

  /// The first minimum along a path, or null if that is no better than the start. Sets the path's radius.
  const Candidate* walk(std::span<const Candidate> path) {
    std::size_t last = 0;
    while (last + 1 < path.size() && path[last + 1].trial.exists() &&
           path[last + 1].trial.objective.hi <= path[last].trial.objective.hi + rounding())
      ++last;
    const bool gains = is_better(path[last].trial, best_);
    radii_[path[0].path] = gains ? path[last].length : path[0].length / fan_.reach;
    std::vector<const Candidate*> beyond;
    for (const Candidate& candidate : path.subspan(gains ? last + 1 : 0)) {
      if (candidate.trial.exists() && options_.trials == SearchOptions::Trials::many)
        beyond.push_back(&candidate);
    }
    if (!beyond.empty()) too_long_.push_back(*beyond.front());
    if (beyond.size() > 1) too_long_.push_back(*beyond.back());
    return gains ? &path[last] : nullptr;
  }

  const Candidate* choose(const GaussNewton& here, std::span<const Candidate> candidates) {
    const Candidate* chosen = nullptr;
    const auto consider = [&](const Candidate* candidate) {
      if (candidate != nullptr && is_better(candidate->trial, chosen != nullptr ? chosen->trial : best_))
        chosen = candidate;
    };
    too_long_.clear();
    trusts_undamped_ = false;
    for (auto next = candidates.begin(); next != candidates.end(); ++next) {
      if (next->role == Role::on_path) {
        const auto end = std::find_if(next, candidates.end(), [&](const Candidate& other) {
          return other.role != Role::on_path || other.path != next->path;
        });
        consider(walk({next, end}));
        next = end - 1;
        trusts_undamped_ |=
            next->path == additive && next->length == undamped_length_ && keeps_promise(here, next->trial);
      } else if (next->role == Role::correction) {
        consider(&*next);
        if (chosen == &*next) radii_[next->path] = next->length;
      } else if (next->role != Role::neighbour) {
        // A lone step that falls short of its promise may have leapt onto a plateau.
        const bool is_sound =
            next->role == Role::newton ? is_better(next->trial, best_) : keeps_promise(here, next->trial);
        if (is_sound) consider(&*next);
        trusts_undamped_ |= is_sound;
      }
    }
    trusts_undamped_ =
        chosen != nullptr && (trusts_undamped_ || (is_frugal() && keeps_promise(here, chosen->trial)));
    return chosen;
  }

  SearchResult result(SearchResult::Outcome outcome, const GaussNewton& here, bool with_step) const {
    SearchResult found{outcome, best_, newton_step(here), std::vector(best_.values.size(), false),
                       had_failures_};
    if (found.step.empty() || outcome != SearchResult::Outcome::converged) found.step = here.step();
    if (!with_step) std::ranges::fill(found.step, 0);
    const std::vector<std::size_t> projected = places_of(space_.is_projected);
    const Elimination projection(best_.gram, projected, best_.roundoff);
    WideVector following = projection.coefficients(best_.values.size());
    for (const std::size_t k : here.free())
      add_scaled(following, 0, -found.step[k], projection.coefficients(k).view(), following.size());
    for (std::size_t j = 0; j < projected.size(); ++j) found.step[projected[j]] = following.hi[j];
    for (std::size_t k = 0; k < found.step.size(); ++k)
      found.is_held[k] = !space_.is_projected[k] && std::ranges::count(here.free(), k) == 0;
    return found;
  }

  const SearchSpace& space_;
  const SearchOptions& options_;
  const TrialMaker& make_trials_;
  const Tolerances& tolerances_;
  const Fan& fan_;

  Trial best_;
  std::optional<double> last_decrement_;
  int failed_rounds_ = 0;
  bool trusts_undamped_ = is_frugal(), had_failures_ = false;
  std::vector<double> norms_;
  /// By path: the scale of each parameter, and the length of the last good step, which is 0 at first.
  std::array<std::vector<double>, 2> scales_;
  std::array<double, 2> radii_{};
  double undamped_length_ = 0;
  std::vector<Candidate> too_long_;
  /// The part S of the Hessian, and the free parameters that it is for.
  std::optional<Segment> correction_;
  std::vector<std::size_t> corrected_;
};

}  // namespace

SearchResult search_from(Trial start, const SearchSpace& space, const SearchOptions& options,
                         const TrialMaker& make_trials) {
  return Search(std::move(start), space, options, make_trials).run();
}

}  // namespace fedric
