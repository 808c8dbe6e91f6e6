#include "node/local/split.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace fedric {
namespace {

/// Draws a site for each row. `bounds` has the first row of each class, and then the number of rows.
std::vector<std::size_t> dirichlet_sites(const std::vector<std::size_t>& bounds, const SplitOptions& options,
                                         std::mt19937_64& random) {
  const std::size_t count = bounds.back();
  std::vector<std::size_t> owners(count);
  std::gamma_distribution<double> gamma(options.alpha + 1);
  std::uniform_real_distribution<double> uniform;
  for (std::size_t c = 0; c + 1 < bounds.size(); ++c) {
    // Gamma(α) is Gamma(α + 1)·U^(1/α). In logarithms, a tiny α does not underflow every weight to zero.
    std::vector<double> weights(options.sites);
    for (double& weight : weights) {
      weight = std::log(gamma(random));
      weight += std::log1p(-uniform(random)) / options.alpha;
    }
    const double top = std::ranges::max(weights);
    for (double& weight : weights) weight = std::exp(weight - top);
    std::discrete_distribution<std::size_t> pick(weights.begin(), weights.end());
    for (std::size_t k = bounds[c]; k < bounds[c + 1]; ++k) owners[k] = pick(random);
  }
  // No site stays empty.
  std::vector<std::size_t> sizes(options.sites), order(count);
  for (const std::size_t owner : owners) ++sizes[owner];
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, random);
  auto donor = order.begin();
  for (std::size_t site = 0; site < options.sites; ++site) {
    if (sizes[site] > 0) continue;
    while (sizes[owners[*donor]] < 2) ++donor;
    --sizes[owners[*donor]];
    ++sizes[owners[*donor] = site];
  }
  return owners;
}

}  // namespace

Deal::Deal(std::span<const double> responses, bool has_classes, const SplitOptions& options)
    : seed_(options.seed), owners_(responses.size()), order_(responses.size()), bounds_{0} {
  const std::size_t count = responses.size();
  std::iota(order_.begin(), order_.end(), 0);
  std::mt19937_64 random(options.seed);
  if (options.method != SplitOptions::Method::order) std::ranges::shuffle(order_, random);
  const bool is_skewed = options.method == SplitOptions::Method::dirichlet;
  if (is_skewed) std::ranges::stable_sort(order_, {}, [&](std::size_t row) { return responses[row]; });
  for (std::size_t k = 1; is_skewed && k < (has_classes ? count : 10); ++k) {
    if (!has_classes || responses[order_[k]] != responses[order_[k - 1]])
      bounds_.push_back(has_classes ? k : k * count / 10);
  }
  for (const std::size_t first : bounds_) least_responses_.push_back(responses[order_[first]]);
  bounds_.push_back(count);
  const std::vector<std::size_t> drawn =
      is_skewed ? dirichlet_sites(bounds_, options, random) : std::vector<std::size_t>();
  for (std::size_t k = 0; k < count; ++k)
    owners_[order_[k]] = is_skewed ? drawn[k] : k * options.sites / count;
}

std::vector<std::size_t> Deal::owners_of_others(std::span<const double> responses) const {
  std::mt19937_64 random(seed_ + 2);
  std::vector<std::size_t> found;
  for (const double response : responses) {
    const auto after = std::upper_bound(least_responses_.begin() + 1, least_responses_.end(), response);
    const auto stratum = static_cast<std::size_t>(after - least_responses_.begin() - 1);
    const std::size_t first = bounds_[stratum], last = std::max(first + 1, bounds_[stratum + 1]) - 1;
    found.push_back(owners_[order_[std::uniform_int_distribution(first, last)(random)]]);
  }
  return found;
}

}  // namespace fedric
