#pragma once

#include "coordinator/protocol/ring_sum.h"
#include "model/statistics/comparison.h"

namespace fedric {

/// Counts the messages of a job as if each site had a rank of its own, however few ranks there are.
///
/// Rank 0 must offer the first site and no other, and each rank the sites that `rank_of` gives it. Every
/// message then passes through rank 0, or has the size of one that does. One that speaks of several sites is
/// written again for each of them alone, and measured.
class SiteTraffic {
 public:
  SiteTraffic(std::size_t sites, int ranks, Topology topology);

  static int rank_of(std::size_t site, int ranks) {
    return site == 0 || ranks == 1 ? 0
                                   : 1 + static_cast<int>((site - 1) % static_cast<std::size_t>(ranks - 1));
  }

  /// For Link::observe on rank 0.
  void count(int peer, bool is_sent, const Message& message);
  const Traffic& counted() const { return traffic_; }

 private:
  void count_for_site(std::size_t site, bool is_order, const Message& message);
  void count_for_all(std::size_t first_site, const Message& message);
  void count_orders(std::span<const std::size_t> sites, const PassOrder& all);

  Topology topology_;
  std::vector<std::vector<std::size_t>> sites_of_rank_;
  /// For each site, a hash of the last pass and task that it was sent.
  std::vector<std::uint64_t> last_orders_;
  Traffic traffic_;
};

}  // namespace fedric
