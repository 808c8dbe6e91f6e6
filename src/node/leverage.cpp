#include "node/leverage.h"

#include <algorithm>
#include <cmath>

#include "core/cholesky.h"
#include "core/refuse.h"
#include "node/design_row.h"

namespace fedric {
namespace {

/// An aliased column. The state has more digits than the solver trusts, so it can still tell what the other
/// columns leave of this one, and that must not lie in one row either.
struct Remainder {
  /// Its product with a row is the row's residual.
  WideVector contrast;
  /// A smaller residual is the rounding of the contrast.
  double floor = 0;
  /// Of the squared residuals, which may be too small for a double.
  long double total = 0, largest = 0;
  /// The leverage of the row with the largest, in the other columns.
  double leverage = 0;
};

class Leverages {
 public:
  Leverages(const Segment& gram, std::size_t n, double limit)
      : factor_(gram, std::vector<double>(n)),
        deviations_(factor_.inverse_diagonal()),
        limit_(limit * (1 + 1e-12)) {
    for (double& entry : deviations_) entry = std::sqrt(entry);
    for (std::size_t j = 0; j < n; ++j) {
      if (!factor_.aliased(j)) continue;
      WideVector column(n);
      for (std::size_t k = 0; k < n; ++k) column.set(k, gram(j, k));
      if (std::ranges::all_of(column.hi, [](double entry) { return entry == 0; })) continue;
      remainders_.push_back(
          {factor_.solve(std::move(column)), 1e-20 * std::sqrt(gram(j, j).hi / gram(0, 0).hi)});
      remainders_.back().contrast.set(j, -1);
    }
  }

  /// Takes a row, and returns whether its leverage is within the limit.
  bool admit(std::span<const double> row, double weight) {
    row_.resize(row.size());
    std::ranges::copy(row, row_.hi.begin());
    for (Remainder& remainder : remainders_) {
      const long double residual = dot(remainder.contrast.view(), row_.view(), row.size()).hi;
      if (std::abs(residual) <= remainder.floor) continue;
      remainder.total += weight * residual * residual;
      if (weight * residual * residual <= remainder.largest) continue;
      remainder.largest = weight * residual * residual;
      remainder.leverage = weight * factor_.inverse_form(row_);
    }
    // √(φᵀPφ) ≤ Σ|φₖ|√Pₖₖ clears nearly every row of a large shard in O(n).
    double bound = 0;
    for (std::size_t k = 0; k < row.size(); ++k) bound += std::abs(row[k]) * deviations_[k];
    return weight * bound * bound <= limit_ || weight * factor_.inverse_form(row_) <= limit_;
  }

  /// For after the last row. A remainder is orthogonal to the other columns, so its share adds to their
  /// leverage.
  bool remainders_are_spread() const {
    return std::ranges::all_of(remainders_, [&](const Remainder& remainder) {
      return remainder.largest <= (limit_ - remainder.leverage) * remainder.total;
    });
  }

 private:
  Cholesky factor_;
  std::vector<double> deviations_;
  double limit_;
  std::vector<Remainder> remainders_;
  WideVector row_;
};

}  // namespace

void check_leverage(double limit, const Basis& basis, const Contribution& contribution, RowReader& reader,
                    Activity& activity) {
  const Layout layout(basis, contribution.levels);
  const std::size_t n = layout.keys().size() - (basis.computes_responses() ? 0 : basis.responses().size());
  Leverages leverages = [&] {
    const Activity::Reading none(activity, "");  // the factorisation is work, not a stalled shard
    return Leverages(contribution.segment.arranged(layout.keys()), n, limit);
  }();

  bool passes = true;
  DesignRow design(layout, reader);
  while (const Rows* rows = passes ? reader.next() : nullptr) {
    activity.tick();
    for (std::size_t r = 0; r < rows->count && passes; ++r) {
      if (design.load(*rows, r)) refuse("the shard changed while it was being read");
      passes = leverages.admit(design.columns().first(n), rows->weights != nullptr ? rows->weights[r] : 1);
    }
  }
  if (passes && leverages.remainders_are_spread()) return;
  refuse(
      "refused by the rule max_leverage: this formula gives a row a leverage above {}, which would expose it",
      limit);
}

}  // namespace fedric
