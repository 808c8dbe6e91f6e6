#include "kinds/nonlinear/gauss_newton.h"

#include <algorithm>
#include <numeric>

namespace fedric {

void Trial::add_prior(std::size_t parameter, double weight, double distance) {
  WideVector row(gram.size());
  row.hi[parameter] = 1;
  row.hi.back() = distance;
  gram.add_row(row, weight);
  objective += two_product(distance, distance) * weight;
}

std::vector<std::size_t> places_of(const std::vector<bool>& marks) {
  std::vector<std::size_t> places;
  for (std::size_t k = 0; k < marks.size(); ++k) {
    if (marks[k]) places.push_back(k);
  }
  return places;
}

double scaled_length(std::span<const double> step, std::span<const double> scales) {
  double length = 0;
  for (std::size_t k = 0; k < step.size(); ++k) length = std::hypot(length, step[k] * scales[k]);
  return length;
}

GaussNewton::GaussNewton(const Trial& trial, const SearchSpace& space)
    : space_(space), values_(trial.values) {
  const std::size_t residual = values_.size();
  const Elimination projection(trial.gram, places_of(space.is_projected), trial.roundoff);
  for (std::size_t k = 0; k < residual; ++k) {
    if (space.is_projected[k]) continue;
    const double downhill = trial.gram(residual, k).hi;
    const bool is_held =
        (values_[k] <= space.lower[k] && downhill <= 0) || (values_[k] >= space.upper[k] && downhill >= 0);
    if (!is_held) free_.push_back(k);
  }
  roundoff_ = gathered(trial.roundoff, free_);
  std::vector<std::size_t> columns = free_;
  columns.push_back(residual);
  gram_ = projection.rest(columns);
  factor_ = Cholesky(gram_, std::vector<double>(free_.size()), roundoff_);
  WideVector gradient;
  for (std::size_t j = 0; j < free_.size(); ++j) gradient.append(gram_(free_.size(), j));
  gain_ = factor_.inverse_form(gradient);
}

double GaussNewton::norm(std::size_t place) const {
  const double squares = gram_(place, place).hi;
  return squares > Cholesky::tolerance(gram_, roundoff_, place) ? std::sqrt(squares) : 0;
}

// The parameter that reaches a bound first stops there, and the others are solved for again.
std::vector<double> GaussNewton::solve(const Segment& curvature, std::span<const double> damping,
                                       bool keeps_bounds) const {
  std::vector<double> step(values_.size());
  std::vector<std::size_t> open(free_.size());
  std::iota(open.begin(), open.end(), 0);
  while (true) {
    WideVector gradient;
    for (const std::size_t i : open) {
      DoubleDouble left = gram_(free_.size(), i);
      for (std::size_t j = 0; j < free_.size(); ++j) left -= curvature(i, j) * step[free_[j]];
      gradient.append(left);
    }
    const WideVector moves =
        Cholesky(curvature.gather(open), gathered(damping, open), gathered(roundoff_, open)).solve(gradient);
    std::size_t first = open.size();
    double share = 1;
    for (std::size_t i = 0; keeps_bounds && i < open.size(); ++i) {
      const std::size_t k = free_[open[i]];
      const double room = std::abs((moves.hi[i] > 0 ? space_.upper[k] : space_.lower[k]) - values_[k]);
      if (room < share * std::abs(moves.hi[i]))
        std::tie(first, share) = std::pair(i, room / std::abs(moves.hi[i]));
    }
    if (first == open.size()) {
      for (std::size_t i = 0; i < open.size(); ++i) step[free_[open[i]]] = moves.hi[i];
      return step;
    }
    // It goes a little too far, so that rounding cannot leave it just short of the bound.
    step[free_[open[first]]] = moves.hi[first] * share * (1 + 1e-14);
    open.erase(open.begin() + static_cast<std::ptrdiff_t>(first));
  }
}

std::vector<double> GaussNewton::step(const Segment* correction) const {
  const std::vector<double> none(free_.size());
  if (correction == nullptr) return solve(gram_, none, true);
  Segment curvature = Segment::from(gram_.packed().view(), free_.size());
  curvature.advance(*correction);
  if (Cholesky(curvature, none, roundoff_).rank() < free_.size()) return {};
  return solve(curvature, none, true);
}

double GaussNewton::undamped_length(std::span<const double> scales) const {
  return scaled_length(solve(gram_, std::vector<double>(free_.size()), false), scales);
}

std::vector<double> GaussNewton::damped_step(std::span<const double> scales, double length,
                                             bool keeps_bounds) const {
  std::vector<double> damping(free_.size());
  if (undamped_length(scales) <= length) return solve(gram_, damping, keeps_bounds);
  const auto at = [&](double log_damping, bool within_bounds) {
    for (std::size_t j = 0; j < free_.size(); ++j)
      damping[j] = std::exp(std::min(log_damping + 2 * std::log(scales[free_[j]]), 700.0));
    return solve(gram_, damping, within_bounds);
  };
  // No step is longer than the scaled gradient over the damping.
  double slope = 0;
  for (std::size_t j = 0; j < free_.size(); ++j)
    slope = std::hypot(slope, gram_(free_.size(), j).hi / scales[free_[j]]);
  double high = std::log(slope / length), low = high - 250;
  while (high - low > 0.02) {
    const double middle = std::midpoint(low, high);
    (scaled_length(at(middle, false), scales) > length ? low : high) = middle;
  }
  return at(high, keeps_bounds);
}

}  // namespace fedric
