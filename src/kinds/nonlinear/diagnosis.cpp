#include "kinds/nonlinear/diagnosis.h"

#include <algorithm>

#include "kinds/nonlinear/curve_fit.h"
#include "model/solve.h"
#include "model/statistics/moments.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The names with their values, of the parameters whose `sizes` are not negligible beside the largest.
std::vector<std::string> largest_of(std::span<const double> sizes, const SearchResult& found,
                                    const SearchHistory& history, double share) {
  std::vector<std::string> items;
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    if (sizes[k] >= share * std::ranges::max(sizes))
      items.push_back(history.names[k] + " = " + rounded(found.best.values[k], 4));
  }
  return items;
}

/// A sentence on the parameters that have moved by many orders of magnitude, or "".
std::string runaways(const SearchResult& found, const SearchHistory& history) {
  std::vector<std::string> items;
  for (std::size_t k = 0; k < history.names.size(); ++k) {
    const double from = history.start[k], to = found.best.values[k];
    if (from != 0 && to != 0 && std::abs(std::log10(std::abs(to / from))) > 4)
      items.push_back(
          fmt::format("{} has run from {} to {}", history.names[k], rounded(from, 3), rounded(to, 3)));
  }
  return items.empty()
             ? ""
             : fmt::format(" {}, so the rows may not reach the part of the curve that would settle that.",
                           first_few(items, 4));
}

void check_identified(const SearchResult& found, const SearchHistory& history) {
  std::vector<bool> is_free = found.is_held;
  is_free.flip();
  const std::vector<std::size_t> free = places_of(is_free);
  const Trial& best = found.best;
  const Elimination fit(best.gram, free, best.roundoff);
  const auto norm = [&](std::size_t k) { return std::sqrt(std::max(best.gram(k, k).hi, 0.0)); };
  for (std::size_t j = 0; j < free.size(); ++j) {
    if (!fit.factor().aliased(j)) continue;
    const std::size_t k = free[j];
    if (best.gram(k, k).hi <= Cholesky::tolerance(best.gram, best.roundoff, k))
      refuse(
          "the rows do not determine {0}: near {0} = {1}, it has no effect on the curve{3}.{2} Give other "
          "starting values, or a prior for it with --prior and --ridge, or put a number in its place",
          history.names[k], rounded(best.values[k], 4), runaways(found, history),
          history.has_site_parameters ? ", or only one that the sites' own parameters can undo" : "");
    std::vector<double> sizes(best.values.size());
    const WideVector coefficients = fit.coefficients(k);
    for (std::size_t i = 0; i < free.size(); ++i)
      sizes[free[i]] = std::abs(coefficients.hi[i]) * norm(free[i]);
    sizes[k] = norm(k);
    refuse(
        "the rows cannot tell these parameters apart, since a change of one can be undone by the others: "
        "{}.{} Put a number in place of one, or give it a prior with --prior and --ridge",
        first_few(largest_of(sizes, found, history, 1e-4), 8), runaways(found, history));
  }
}

}  // namespace

void check_outcome(const SearchResult& found, const SearchHistory& history) {
  check_identified(found, history);
  if (found.outcome == SearchResult::Outcome::converged) return;
  std::vector<double> sizes(found.step.size());
  for (std::size_t k = 0; k < sizes.size(); ++k)
    sizes[k] = std::abs(found.step[k]) * std::sqrt(std::max(found.best.gram(k, k).hi, 0.0));
  const std::string moving = first_few(largest_of(sizes, found, history, 0.01), 8),
                    ran = runaways(found, history);
  if (found.outcome == SearchResult::Outcome::out_of_rounds)
    refuse(
        "the fit did not converge in {}: these estimates still move: {}.{} Give better starting values or "
        "bounds, or raise --max-iterations{}",
        counted(history.rounds, "round"), moving, ran,
        history.is_huber ? ". A --huber far below the scatter of the rows also slows it" : "");
  refuse("the fit did not converge: after {}, no step improves it, though its slope is not 0 at {}.{}",
         counted(history.rounds, "round"), moving,
         !ran.empty()           ? ran + " Give bounds or a prior, or choose a simpler curve"
         : found.had_failures   ? " Near them, some site has no values of the curve, or withholds its sums "
                                  "under the rule max_leverage. Give bounds or other starting values"
         : history.is_simulated ? " The simulator may be too noisy for its derivatives; tighten its "
                                  "tolerances, and have it give all its digits"
                                : " If a corner of the curve lies at some row's input, this may be the "
                                  "minimum, but one with no standard error: put that number in place of the "
                                  "corner's parameter. Otherwise give other starting values");
}

std::vector<std::string> curve_warnings(const Model& model) {
  std::vector<std::string> warnings, vague;
  for (const auto& [name, value] : model.iteration->at_bounds)
    warnings.push_back(fmt::format(
        "{} is at its bound, {}, so it has no standard error, and those of the others take it for known",
        name, value));
  const Parameters& found = model.iteration->parameters;
  if (found.contains(misfit_key))
    warnings.push_back(fmt::format(
        "the rows of --effects do not fit the shared curve: their residuals are {} times the model's, so "
        "their own parameters and all intervals are unreliable; check their units and columns",
        rounded(found.at(misfit_key), 3)));
  if (found.contains(inliers_key) && found.at(inliers_key) < 0.2)
    warnings.push_back(
        fmt::format("only {:.0f}% of the rows lie within --huber {} of the curve, so the errors are "
                    "unreliable; raise it to about 1.3 times the standard deviation of a good row",
                    100 * found.at(inliers_key), model.basis.spec().huber));
  const Problem problem = model_problem(model).problem;
  const std::vector<double> inverse =
      Cholesky(problem.gram, problem.ridge, problem.roundoff).inverse_diagonal();
  const ResponseEstimate& estimate = model.estimates.responses.front();
  for (std::size_t k = 0; k < inverse.size(); ++k) {
    // The product is its variance inflation factor.
    if (inverse[k] * problem.gram(k, k).hi > 1e3 && 2 * estimate.deviation[k] > std::abs(estimate.coef[k]))
      vague.push_back(model.estimates.terms[k]);
  }
  if (!vague.empty())
    warnings.push_back(
        fmt::format("the rows barely tell {} from the other parameters, so their errors and intervals are "
                    "unreliable; a simpler curve, or rows over a wider range, would help",
                    first_few(vague, 8)));
  const double spread = response_moments(model).centred_squares.hi;
  if (spread > 0 && model.iteration->deviance > spread * (1 + 1e-9))
    warnings.emplace_back(
        "the curve fits worse than a constant would, so this is likely a local minimum; try other starting "
        "values");
  return warnings;
}

}  // namespace fedric
