#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace fedric {

/// Who takes part in each round of a simulation, and in what order a site takes its rows.
///
/// Every draw is a hash of the seed and of what it is for. So all the methods meet the same sites, whatever
/// the threads, and a few lines of NumPy can repeat a run. docs/simulation.md gives the hash.
struct Participation {
  std::uint64_t seed = 1;
  /// The share of the sites that a round samples, and the chance that one of those then drops out.
  double share = 1, dropout = 0;

  struct Turn {
    /// An index into the list of sites that was sampled from.
    std::size_t index;
    bool finishes;
  };

  bool is_full() const { return share == 1 && dropout == 0; }
  /// How many of so many sites a round samples. It is at least one.
  std::size_t sampled(std::size_t sites) const;
  /// The turns of a round, in the order of `sites`. Rounds count from 0.
  std::vector<Turn> turns(std::int64_t round, std::span<const std::size_t> sites) const;
  /// A site's rows in the order in which it takes them in one epoch of a round.
  std::vector<std::size_t> shuffled(std::span<const std::size_t> rows, std::int64_t round, std::size_t site,
                                    std::int64_t epoch) const;
};

}  // namespace fedric
