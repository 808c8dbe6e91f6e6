#include "jobs/quartiles.h"

#include <bit>
#include <cmath>
#include <set>

#include "basis/layout.h"
#include "support/round_step.h"

namespace fedric {
namespace {

/// Doubles as integers in the same order.
std::uint64_t place_of(double value) {
  const auto bits = std::bit_cast<std::uint64_t>(value + 0.0);
  return value < 0 ? ~bits : bits | std::uint64_t{1} << 63;
}
double value_at(std::uint64_t place) {
  return std::bit_cast<double>(place >> 63 != 0 ? place << 1 >> 1 : ~place) + 0.0;
}

/// The search for the quartiles of one column in one group.
class QuartileSearch {
 public:
  QuartileSearch(Cohort::Column& column, const Cohort& cohort, QuantilePass::Search place)
      : column_(&column),
        is_weighted_(cohort.is_weighted),
        is_rough_(cohort.quartile_error > 0),
        place_(std::move(place)) {}

  /// The next cuts, or none if it is done. `parts` is how finely an exact search divides.
  QuantilePass::Search next(std::uint64_t parts) {
    std::set<double> cuts;
    if (counts_.empty()) {
      // No quartile lies more than √3 deviations from the mean (Cantelli's inequality).
      const double reach = std::max(1.75 * column_->deviation, 1e-12 * std::abs(column_->mean));
      cuts = {HUGE_VAL};
      constexpr double first_parts = 36;
      step_ = round_step(2 * reach / first_parts);
      is_rough_ ? add_multiples(column_->mean - reach - step_, column_->mean + reach + step_, cuts)
                : add_parts(column_->mean - reach, column_->mean + reach, parts, cuts);
      if (!is_rough_) cuts.insert({column_->mean - reach, column_->mean + reach});
    } else if (const std::array found = quartiles();
               !is_rough_ || (++refinements_ <= 3 && step_ > (found[2] - found[0]) / 50)) {
      step_ /= 10;
      for (const double target : targets()) {
        const auto [below, above] = bracket(target);
        if (std::isfinite(below + above))
          is_rough_ ? add_multiples(below, above, cuts) : add_parts(below, above, parts, cuts);
      }
    }
    std::erase_if(cuts, [&](double cut) { return counts_.contains(cut); });
    place_.cuts.assign(cuts.begin(), cuts.end());
    return place_;
  }

  /// Takes the counts of those cuts from the front of `values`.
  void learn(std::span<const double>& values) {
    for (const double cut : place_.cuts) counts_[cut] = std::exchange(values, values.subspan(1)).front();
    column_->quartiles = quartiles();
  }

 private:
  double total() const { return counts_.rbegin()->second; }
  /// Where a quartile lies among the rows, from 1.
  double rank_of(std::size_t quartile) const {
    return 1 + (total() - 1) * static_cast<double>(quartile + 1) / 4;
  }

  /// For each quartile, the counts that the two values which make it are the first to reach.
  std::vector<double> targets() const {
    std::vector<double> all;
    for (std::size_t q = 0; q < 3; ++q) {
      const double share = total() * static_cast<double>(q + 1) / 4;
      all.push_back(is_weighted_ ? share * (1 - 1e-13) : std::floor(rank_of(q)));
      all.push_back(is_weighted_ ? share * (1 + 1e-13) : std::ceil(rank_of(q)));
    }
    return all;
  }

  std::pair<double, double> bracket(double target) const {
    const auto above =
        std::ranges::find_if(counts_, [&](const auto& count) { return count.second >= target; });
    if (above == counts_.begin() || above == counts_.end()) return {no_value, no_value};
    return {std::prev(above)->first, above->first};
  }

  std::array<double, 3> quartiles() const {
    std::array found{no_value, no_value, no_value};
    // A site with too few rows for one run has left them out.
    if (total() < 0.9 * column_->weight) return found;
    const std::vector<double> all = targets();
    for (std::size_t q = 0; q < 3; ++q) {
      const double low = bracket(all[2 * q]).second, high = bracket(all[2 * q + 1]).second;
      const double share = is_weighted_ ? 0.5 : rank_of(q) - std::floor(rank_of(q));
      if (std::isfinite(low + high)) found[q] = low == high ? low : (1 - share) * low + share * high;
    }
    return found;
  }

  void add_multiples(double from, double to, std::set<double>& cuts) const {
    const double first = std::ceil(from / step_);
    for (int k = 0; k < 64 && (first + k) * step_ <= to; ++k)
      cuts.insert(level_value(fmt::format("{:.15g}", (first + k) * step_)).value_or(from) + 0.0);
  }

  static void add_parts(double from, double to, std::uint64_t parts, std::set<double>& cuts) {
    const std::uint64_t step = std::max<std::uint64_t>((place_of(to) - place_of(from)) / parts, 1);
    for (std::uint64_t place = place_of(from) + step; place < place_of(to); place += step)
      cuts.insert(value_at(place));
  }

  Cohort::Column* column_;
  bool is_weighted_, is_rough_;
  QuantilePass::Search place_;
  /// The rows at or below each cut so far.
  std::map<double, double> counts_;
  double step_ = 0;
  int refinements_ = 0;
};

}  // namespace

void find_quartiles(Cohort& cohort, std::span<const std::string> keys, const CountBelow& count) {
  std::vector<QuartileSearch> searches;
  for (std::size_t g = 0; g <= cohort.groups.size(); ++g) {
    const bool is_all = g == cohort.groups.size();
    std::vector<Cohort::Column>& columns = (is_all ? cohort.all : cohort.groups[g]).columns;
    for (std::uint32_t v = 0; v < columns.size(); ++v) {
      Cohort::Column& column = columns[v];
      if (column.is_categorical || column.is_binary || column.withheld) continue;
      if (column.deviation == 0 || column.count == 1) column.quartiles.fill(column.mean);
      if (column.deviation > 0)
        searches.emplace_back(column, cohort,
                              QuantilePass::Search{is_all ? std::nullopt : std::optional(keys[g]), v});
    }
  }
  // Finer parts take fewer rounds, and longer messages.
  const std::uint64_t parts = std::clamp<std::uint64_t>(20'000 / (searches.size() + 1), 4, 1024);
  while (true) {
    QuantilePass pass;
    std::size_t values = 0;
    for (QuartileSearch& search : searches)
      values += pass.searches.emplace_back(search.next(parts)).cuts.size();
    if (values == 0) return;
    const std::vector<double> counts = count(pass, values);
    std::span<const double> rest(counts);
    for (QuartileSearch& search : searches) search.learn(rest);
  }
}

}  // namespace fedric
