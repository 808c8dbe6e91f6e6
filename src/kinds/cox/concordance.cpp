#include "kinds/cox/concordance.h"

#include <algorithm>

namespace fedric {
namespace {

/// Weights by rank, in a Fenwick tree.
class RankedWeights {
 public:
  explicit RankedWeights(std::size_t ranks) : tree_(ranks + 1), own_(ranks) {}

  void add(std::size_t rank, double weight) {
    total += weight;
    own_[rank] += weight;
    for (std::size_t k = rank + 1; k < tree_.size(); k += k & (~k + 1)) tree_[k] += weight;
  }
  /// The weight below a rank, less that above it.
  double balance(std::size_t rank) const {
    double below = 0;
    for (std::size_t k = rank; k > 0; k &= k - 1) below += tree_[k];
    return 2 * below + own_[rank] - total;
  }

  double total = 0;

 private:
  std::vector<double> tree_, own_;
};

}  // namespace

ConcordanceSums ConcordanceSums::of(const TimedRows& timed, const Risks& risks) {
  struct Share {
    double pairs = 0, excess = 0;
    void add(const Share& more) { *this = {pairs + more.pairs, excess + more.excess}; }
  } all;
  std::vector<Share> shares(!timed.is_clustered ? timed.rows.size()
                                                : std::max<std::size_t>(timed.clusters.size(), 1));
  const auto share_of = [&](std::size_t r) -> Share& {
    return shares[timed.is_clustered ? timed.rows[r].cluster : r];
  };
  std::vector<TimedRows::Index> ranks(timed.rows.size());
  ConcordanceSums sums;
  for (const TimedRows::Group& group : timed.strata) {
    std::vector<std::pair<double, TimedRows::Index>> order;
    for (std::size_t time = group.begin; time < group.end; ++time) {
      for (const TimedRows::Index r : timed.entering(time)) order.emplace_back(risks.eta[r], r);
    }
    std::ranges::sort(order, {}, [](const auto& row) { return row.first; });
    TimedRows::Index rank = 0;
    for (std::size_t k = 0; k < order.size(); ++k)
      ranks[order[k].second] = rank += k > 0 && order[k].first != order[k - 1].first ? 1 : 0;

    // Going backward, a row joins the survivors and later leaves them. Its pairs as a survivor are with the
    // events in between.
    RankedWeights survivors(rank + 1), events(rank + 1);
    const auto move = [&](std::span<const TimedRows::Index> rows, double sign, bool is_needed = true) {
      for (const std::size_t r : rows) {
        const TimedRows::Row& row = timed.rows[r];
        share_of(r).add({-sign * row.weight * events.total, sign * row.weight * events.balance(ranks[r])});
        if (is_needed) survivors.add(ranks[r], sign * row.weight);
      }
    };
    for (std::size_t time = group.end; time-- > group.begin;) {
      move(timed.censored(time), 1);
      for (const std::size_t r : timed.failing(time)) {
        const TimedRows::Row& row = timed.rows[r];
        const Share own{row.weight * survivors.total, row.weight * survivors.balance(ranks[r])};
        share_of(r).add(own);
        all.add(own);
        events.add(ranks[r], row.weight);
        ++sums.events;
      }
      move(timed.failing(time), 1);
      move(timed.entering(time), -1, time > group.begin);
    }
  }
  std::tie(sums.pairs, sums.excess) = std::pair(all.pairs, all.excess);
  for (const auto& [pairs, excess] : shares) {
    sums.pairs_squared += pairs * pairs;
    sums.product += pairs * excess;
    sums.excess_squared += excess * excess;
  }
  return sums;
}

double ConcordanceSums::error() const {
  const double somers = excess / pairs;
  return std::sqrt(std::max(excess_squared - 2 * somers * product + somers * somers * pairs_squared, 0.0)) /
         (2 * pairs);
}

}  // namespace fedric
