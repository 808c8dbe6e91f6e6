#include "kinds/fitting/group_overlap.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "kinds/rows/group_sums.h"
#include "support/hash.h"
#include "support/refuse.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

constexpr std::size_t tables = 4;
/// A cell holds its count in units of this, plus the sum of its hashes of 52 bits. That is exact in
/// double-double.
constexpr double one = 0x1p72;

std::array<std::size_t, tables> cells_of(double hash, std::size_t cells) {
  std::array<std::size_t, tables> places{};
  for (std::size_t k = 0; k < tables; ++k)
    places[k] = k * (cells / tables) + hash_text(to_bytes(hash, k)) % (cells / tables);
  return places;
}

}  // namespace

// Peeling needs 1.3 cells a group. With these it fails by chance in a few jobs of a million.
std::uint32_t GroupOverlapPass::value_count() const {
  return groups == 0 ? 0 : tables * (std::min<std::uint32_t>(groups, 1U << 30) / 2 + 200);
}

void GroupOverlapPass::append(const GroupSums& own, const Task& task, WideVector& values,
                              Release& release) const {
  if (groups == 0) return;
  if (value_count() > limits::summed_values) fail("rank 0 asked for a sum that does not fit the pass");
  WideVector table(value_count());
  for (const auto& [key, group] : own.groups) {
    const auto hash = static_cast<double>(hash_text(key) >> 12);
    for (const std::size_t cell : cells_of(hash, table.size()))
      table.set(cell, table[cell] + two_sum(one, hash));
  }
  values.append(table);
  if (!task.part_of)
    release.row_sets.emplace_back(
        RowSubset{"a hash of each group's name would leave the site; pass --groups-within-sites"});
}

Release GroupOverlapPass::run(SiteData& site, const Task& task) const {
  const GroupSums own = sum_groups(site, Layout(site.basis(), {}), 0);
  const auto sums = std::make_shared<Sums>(own.whole);
  Release release(sums, AllRows());
  release.figures = {static_cast<double>(own.groups.size())};
  if (!task.part_of)
    release.row_sets.emplace_back(
        RowSubset{"its number of groups would leave the site; pass --groups-within-sites"});
  append(own, task, sums->values, release);
  return release;
}

bool GroupOverlapPass::finds_repeats(WideView total) const {
  std::vector<DoubleDouble> table(value_count());
  for (std::size_t k = 0; k < table.size(); ++k) table[k] = {total.hi[k], total.lo[k]};
  std::vector<std::size_t> waiting(table.size());
  std::iota(waiting.begin(), waiting.end(), 0);
  for (std::uint32_t peeled = 0; !waiting.empty() && peeled < groups;) {
    const DoubleDouble entry = table[waiting.back()];
    waiting.pop_back();
    if (std::round(entry.hi / one) != 1) continue;
    ++peeled;
    for (const std::size_t cell : cells_of((entry - one).hi, table.size()))
      table[waiting.emplace_back(cell)] -= entry;
  }
  return std::ranges::any_of(table, [](DoubleDouble entry) { return entry.hi != 0; });
}

void GroupOverlapPass::check(WideView total, const Basis& basis) const {
  if (!finds_repeats(total)) return;
  refuse(
      "some value of '{}' is at more than one site, but a group must lie within one. Put each group's rows "
      "in one shard; or, if the sites only number their own groups alike, pass --groups-within-sites",
      basis.variables()[basis.group().value()].name);
}

}  // namespace fedric
