#include "node/disclosure/small_groups.h"

#include <algorithm>

namespace fedric {
namespace {

using Seen = std::pair<double, std::int64_t>;

/// A sum rounds away the low digits of its smaller part. If it is this much smaller in a few rows, only they
/// keep such digits, and the exact total shows them.
constexpr double telling_gap = 256;
/// In fewer rows, any column may have just three values by chance.
constexpr std::int64_t rows_to_show_values = 30;

}  // namespace

SmallGroups::SmallGroups(const WidenedBasis& wide, double least)
    : wide_(wide), least_(least), values_(wide.outputs.size()) {}

void SmallGroups::count(Values& values, std::span<const double> column) const {
  for (std::size_t r = 0; r < column.size() && !values.spread; ++r) {
    const auto known = std::ranges::find(values.seen, column[r], &Seen::first);
    if (known != values.seen.end()) {
      ++known->second;
    } else {
      values.seen.emplace_back(column[r], 1);
    }
    if (values.seen.size() <= 3) continue;
    // The rows that differ from the commonest value can only grow in number.
    std::int64_t total = 0;
    for (const auto& [value, times] : values.seen) total += times;
    values.spread =
        static_cast<double>(total - std::ranges::max(values.seen, {}, &Seen::second).second) >= least_;
  }
}

void SmallGroups::keep_smallest(std::vector<double>& smallest, std::span<const double> column) const {
  for (const double size : column) {
    const bool full = !smallest.empty() && static_cast<double>(smallest.size()) >= least_;
    if (size == 0 || (full && size >= smallest.back())) continue;
    if (full) smallest.pop_back();
    smallest.insert(std::ranges::upper_bound(smallest, size), size);
  }
}

void SmallGroups::add(const Rows& rows) {
  rows_ += static_cast<std::int64_t>(rows.count);
  for (std::size_t k = 0; k < values_.size(); ++k) {
    const std::span column(rows.values[k], rows.count);
    wide_.outputs[k].kind == WidenedBasis::Output::Kind::size ? keep_smallest(values_[k].smallest, column)
                                                              : count(values_[k], column);
  }
}

std::optional<double> SmallGroups::first_of_two(std::size_t output) const {
  const std::vector<Seen>& seen = values_[output].seen;
  return seen.size() == 2 ? std::optional(seen.front().first) : std::nullopt;
}

std::optional<std::string> SmallGroups::small_group(bool only_uncounted) const {
  for (std::size_t k = 0; k < values_.size(); ++k) {
    const auto& [seen, spread, smallest] = values_[k];
    const WidenedBasis::Output& output = wide_.outputs[k];
    if (!smallest.empty() && smallest.back() > telling_gap * smallest.front())
      return fmt::format("{} is far smaller in fewer than {} rows than in all the others", output.name,
                         least_);
    if (spread || seen.size() < 2 || (only_uncounted && rows_ < rows_to_show_values)) continue;
    const auto [rarest, commonest] = std::ranges::minmax(seen, {}, &Seen::second);
    if (!only_uncounted && static_cast<double>(rows_ - commonest.second) < least_)
      return fmt::format("{} has one value in all but fewer than {} rows", output.name, least_);
    // Its products with itself and another column tell three values apart, as levels would.
    if (seen.size() == 3 && output.is_operand && static_cast<double>(rarest.second) < least_)
      return fmt::format("{} has three values, and one of them in fewer than {} rows", output.name, least_);
  }
  return std::nullopt;
}

}  // namespace fedric
