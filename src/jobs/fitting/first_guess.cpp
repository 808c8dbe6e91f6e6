#include "jobs/fitting/first_guess.h"

#include <algorithm>
#include <cmath>

#include "model/solve.h"
#include "support/refuse.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric {
namespace {

void check_classes(const Model& model, const Layout& layout) {
  const std::optional<std::size_t> classes = model.basis.classes();
  if (!classes || layout.level_count(*classes) == 2) return;
  std::vector<std::string> labels;
  for (const auto& [key, label] : layout.levels(*classes)) labels.push_back(label);
  refuse(
      "under --family binomial, the response {0} must have two levels, but has {1}: {2}. To set one against "
      "the rest, write I({0} == \"{3}\")",
      model.responses().front(), labels.size(), first_few(labels, 6), labels.back());
}

WideVector from_model(const Layout& layout, const Model& start) {
  const WideVector known = start.estimates.responses.front().theta();
  const std::vector<std::string>& names = start.estimates.terms;
  WideVector theta(layout.terms().size());
  for (std::size_t k = 0; k < theta.size(); ++k) {
    const auto place = static_cast<std::size_t>(std::ranges::find(names, layout.terms()[k]) - names.begin());
    if (place < names.size()) theta.set(k, known[place]);
  }
  return theta;
}

/// Fisher's discriminant, which is least squares on the outcome, rescaled. It saves a logistic fit a round or
/// two.
WideVector discriminant(const Model& model, const Layout& layout, double mean) {
  Problem problem = plain_problem(model).problem;
  problem.gram = model.state.gather(layout.working_columns());
  const double weight = model.state(0, 0).hi, spread = mean * (1 - mean);
  for (std::size_t k = 0; k < problem.terms(); ++k) {
    problem.ridge[k] /= spread;
    problem.prior[k] *= spread;
  }
  WideVector theta = Fit(problem).theta(0);
  const double left = std::clamp(problem.residual_squares(theta, 0).hi / weight, spread / 4, spread);
  theta.set(0, theta[0] - (mean + (0.5 - mean) * (1 - left / spread)) + left * std::log(mean / (1 - mean)));
  for (std::size_t k = 0; k < theta.size(); ++k) theta.set(k, theta[k] / left);
  return theta;
}

}  // namespace

FirstGuess first_guess(const Model& model, const Model* start) {
  const Layout layout = model.layout();
  const Family family = model.family();
  check_classes(model, layout);
  const Segment& state = model.state;
  const std::size_t last = state.size() - 1;
  const bool counts = model.basis.responses().size() > 1;
  const double mean = counts ? (state(last - 1, 0) / (state(last - 1, 0) + state(last, 0))).hi
                             : (state(last, 0) / state(0, 0)).hi;
  if (!family.estimates_dispersion() &&
      (!(mean > 0) || (family.kind() == Family::Kind::binomial && mean >= 1)))
    refuse("the response {} has the same outcome in every row, so --family {} has nothing to fit",
           model.responses().front(), family.name());

  FirstGuess guess;
  if (model.basis.has_intercept()) {
    const std::optional<std::size_t> offset = layout.offset_column();
    guess.null_eta = family.eta(mean) - (offset ? (state(*offset, 0) / state(0, 0)).hi : 0);
    if (std::isfinite(guess.null_eta)) {
      guess.fallback.resize(layout.terms().size());
      guess.fallback.set(0, guess.null_eta);
    }
  }
  const bool is_binary =
      !counts && std::abs((state(last, last) - state(last, 0)).hi) <= 1e-12 * state(last, 0).hi;
  if (start != nullptr && start->family().link() == family.link() && !start->classifies()) {
    guess.theta = from_model(layout, *start);
  } else if (family.link() == Family::Link::logit && is_binary && model.basis.has_intercept() &&
             !model.basis.has_offset() && std::abs(mean - 0.5) <= 0.3) {
    guess.theta = discriminant(model, layout, mean);
  }
  return guess;
}

}  // namespace fedric
