#include "core/simulation/participation.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/split_mix.h"

namespace fedric {
namespace {

enum Purpose : std::uint8_t { sampling, dropping_out, first_epoch };

std::uint64_t mixed(std::uint64_t state, std::uint64_t value) {
  return split_mix(state + value + split_mix_step);
}

std::uint64_t draw(std::uint64_t seed, std::uint64_t purpose, std::int64_t round, std::size_t site) {
  return mixed(mixed(mixed(mixed(0, seed), purpose), static_cast<std::uint64_t>(round)), site);
}

}  // namespace

std::size_t Participation::sampled(std::size_t sites) const {
  return std::min(sites, std::max<std::size_t>(1, std::lround(share * static_cast<double>(sites))));
}

std::vector<Participation::Turn> Participation::turns(std::int64_t round,
                                                      std::span<const std::size_t> sites) const {
  std::vector<std::pair<std::uint64_t, std::size_t>> draws(sites.size());
  for (std::size_t k = 0; k < sites.size(); ++k) draws[k] = {draw(seed, sampling, round, sites[k]), k};
  const std::size_t count = sampled(sites.size());
  std::ranges::nth_element(draws, draws.begin() + static_cast<std::ptrdiff_t>(count));
  std::vector<Turn> found;
  for (const auto& [key, index] : std::span(draws).first(count)) {
    const double uniform =
        std::ldexp(static_cast<double>(draw(seed, dropping_out, round, sites[index]) >> 11), -53);
    found.push_back({index, uniform >= dropout});
  }
  std::ranges::sort(found, {}, &Turn::index);
  return found;
}

std::vector<std::size_t> Participation::shuffled(std::span<const std::size_t> rows, std::int64_t round,
                                                 std::size_t site, std::int64_t epoch) const {
  const std::uint64_t key = draw(seed, first_epoch + static_cast<std::uint64_t>(epoch), round, site);
  std::vector<std::pair<std::uint64_t, std::size_t>> draws(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) draws[k] = {mixed(key, k), rows[k]};
  std::ranges::sort(draws);
  std::vector<std::size_t> order(rows.size());
  std::ranges::transform(draws, order.begin(), [](const auto& one) { return one.second; });
  return order;
}

}  // namespace fedric
