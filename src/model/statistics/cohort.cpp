#include "model/statistics/cohort.h"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "core/solve/cholesky.h"

namespace fedric {
namespace {

double between_factors(const Cohort::Column& a, const Cohort::Column& b) {
  const std::size_t levels = a.levels.size();
  Segment covariance(levels);
  WideVector difference(levels);
  std::vector<double> roundoff(levels, 1e-14);
  for (std::size_t i = 0; i < levels; ++i) {
    difference.hi[i] = a.levels[i].weight / a.weight - b.levels[i].weight / b.weight;
    if (std::isnan(difference.hi[i])) return no_value;
    for (const Cohort::Column* column : {&a, &b}) {
      for (std::size_t j = 0; j <= i; ++j)
        covariance.add(i, j,
                       column->levels[i].weight / column->weight *
                           ((i == j ? 1 : 0) - column->levels[j].weight / column->weight) / 2);
    }
  }
  const auto is_shared = [&](std::size_t i) { return a.levels[i].weight > 0 && b.levels[i].weight > 0; };
  if (std::ranges::none_of(std::views::iota(std::size_t{0}, levels), is_shared)) return no_value;
  return std::sqrt(Cholesky(covariance, std::vector<double>(levels), roundoff).inverse_form(difference));
}

double between(const Cohort::Column& a, const Cohort::Column& b) {
  if (a.is_categorical) return between_factors(a, b);
  const auto variance = [](const Cohort::Column& column) {
    return column.is_binary ? column.mean * (1 - column.mean) : column.deviation * column.deviation;
  };
  const double pooled = (variance(a) + variance(b)) / 2;
  return a.mean == b.mean ? 0 : pooled > 0 ? std::abs(a.mean - b.mean) / std::sqrt(pooled) : no_value;
}

}  // namespace

double Cohort::largest_quartile_error() const {
  return quartile_error / (groups.empty() ? all.rows : std::ranges::min(groups, {}, &Group::rows).rows);
}

std::vector<double> standardised_differences(const std::vector<Cohort::Group>& groups) {
  // The pairs grow with the square of the groups, and their mean says little of so many.
  constexpr std::size_t most_groups = 100;
  if (groups.size() < 2 || groups.size() > most_groups) return {};
  const double pairs = static_cast<double>(groups.size() * (groups.size() - 1)) / 2;
  std::vector<double> means(groups.front().columns.size());
  for (std::size_t v = 0; v < means.size(); ++v) {
    if (groups.front().columns[v].levels.size() > most_groups) means[v] = no_value;
    for (std::size_t i = 0; i < groups.size(); ++i) {
      for (std::size_t j = 0; j < i && !std::isnan(means[v]); ++j)
        means[v] += between(groups[i].columns[v], groups[j].columns[v]) / pairs;
    }
  }
  return means;
}

}  // namespace fedric
