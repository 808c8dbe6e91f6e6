#include "node/disclosure/difference_check.h"

#include <algorithm>
#include <cmath>

#include "node/disclosure/refusal.h"
#include "support/codec.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The counts before those of the pairs: the sum of a hash of each site's list, and the number of lists.
constexpr std::size_t first_pair = 2;

bool is_same_set(const SummedSet& one, const SummedSet& other) {
  return one.key == other.key && one.total == other.total;
}

/// Whether a job under pooled rules has this very set, and so shows its difference from its others by itself.
bool has_same_set(const SummedRows& job, const SummedSet& set, const std::vector<std::string>& columns) {
  return std::ranges::any_of(job.sets, [&](const SummedSet& own) {
    return is_same_set(own, set) && std::ranges::includes(columns_of(job, own), columns);
  });
}

double hash_of_list(const auto& pairs) {
  std::string bytes;
  for (const auto& [key, alike] : pairs)
    bytes += to_bytes(std::int64_t{std::get<0>(key)}, std::get<1>(key), std::get<2>(key));
  return static_cast<double>(hash_text(bytes) >> 36);
}

}  // namespace

void DifferenceCheck::add(const EarlierRelease& earlier, bool released) {
  if (!entry_.summed) return;
  const SummedRows& theirs = *earlier.entry.summed;
  if (theirs.roster != 0 || !small_differences(rows(), theirs, least_).empty())
    earlier_.push_back({earlier, released});
}

bool DifferenceCheck::is_own(const Earlier& earlier) const {
  return printable(earlier.entry.site) == printable(entry_.site);
}

bool DifferenceCheck::has_same_sites(const Earlier& earlier) const {
  return rows().roster != 0 && earlier.rows().roster == rows().roster && is_own(earlier);
}

void DifferenceCheck::find_pairs(const Earlier& earlier, Pairs& near, std::vector<Pair>& same) const {
  for (const SummedSet& set : rows().sets) {
    for (const SummedSet& other : earlier.rows().sets) {
      if (std::abs(set.total.rows - other.total.rows) >= least_.between(set, other)) continue;
      const Pair pair{{&set, &other}, &earlier};
      const std::vector<std::string> shared = shared_columns(rows(), earlier.rows(), pair);
      if (shared.empty()) continue;
      if (is_same_set(set, other)) {
        same.push_back(pair);
      } else if (!has_same_set(earlier.rows(), set, shared) && !has_same_set(rows(), other, shared)) {
        near[{&set - rows().sets.data(), other.key, other.total.rows}].push_back(pair);
      }
    }
  }
}

DifferenceCheck::Pairs DifferenceCheck::near_pairs() const {
  Pairs near;
  std::vector<Pair> same;
  for (const Earlier& earlier : earlier_) {
    if (has_same_sites(earlier)) find_pairs(earlier, near, same);
  }
  return near;
}

std::int64_t DifferenceCheck::own_difference(const Pair& pair) const {
  // No site's rule needs more, and more would tell how large this site is.
  constexpr double usual_most = 10;
  const double most = std::max(usual_most, least_.between(*pair.set, *pair.earlier));
  return least_apart(rows(), pair.release->rows(), pair, {most, most}, static_cast<std::int64_t>(most));
}

std::vector<SetCount> DifferenceCheck::count_pairs(std::size_t counts) const {
  std::vector<SetCount> own(counts);
  if (!entry_.summed) return own;
  const Pairs pairs = near_pairs();
  own = {{hash_of_list(pairs)}, {1}};
  for (const auto& [key, alike] : pairs) {
    std::int64_t fewest = 0;
    for (const Pair& pair : alike) {
      const std::int64_t apart = own_difference(pair);
      if (apart > 0 && (fewest == 0 || apart < fewest)) fewest = apart;
    }
    own.push_back(
        own_count(static_cast<double>(fewest), least_.between(*alike.front().set, *alike.front().earlier)));
  }
  own.resize(counts);
  return own;
}

void DifferenceCheck::check_own(const Pair& pair) const {
  const auto apart = static_cast<double>(own_difference(pair));
  if (pair.release->released && apart > 0 && apart < least_.between(*pair.set, *pair.earlier))
    refuse_pair(pair, false);
}

void DifferenceCheck::check_totals(std::span<const SetCount> totals) const {
  const Pairs pairs = near_pairs();
  // A site that has started a new journal lists other pairs, and the counts then mean nothing.
  const bool are_alike =
      totals.size() >= first_pair && totals[0].rows == hash_of_list(pairs) * totals[1].rows;
  std::size_t place = first_pair;
  for (const auto& [key, alike] : pairs) {
    for (const Pair& pair : alike) {
      if (!are_alike || place >= totals.size()) {
        check_own(pair);
      } else if (pair.release->released &&
                 !is_large_enough(totals[place], least_.between(*pair.set, *pair.earlier))) {
        refuse_pair(pair, true);
      }
    }
    ++place;
  }
}

// Such a pair is one of a job at this site alone, or among other sites, and of a total that the other sites
// hide.
bool DifferenceCheck::was_judged_on_total(const Earlier& earlier, const Difference& difference) const {
  const std::vector<std::string> shared = shared_columns(rows(), earlier.rows(), difference);
  return std::ranges::any_of(earlier_, [&](const Earlier& third) {
    const SummedRows& pooled = third.rows();
    if (pooled.roster == 0 || !third.released || !is_own(third)) return false;
    return (pooled.roster == earlier.rows().roster &&
            sums_the_same(pooled, rows(), *difference.set, shared)) ||
           (pooled.roster == rows().roster &&
            sums_the_same(pooled, earlier.rows(), *difference.earlier, shared));
  });
}

// The sites that are in only one of two totals give their own sums as the difference.
void DifferenceCheck::check_other_sites(const Earlier& earlier) const {
  const auto is_this_job = [&](const Earlier& any) {
    return any.released && is_own(any) && any.rows().roster == earlier.rows().roster &&
           any.rows().columns == rows().columns &&
           std::ranges::equal(any.rows().sets, rows().sets, {}, &SummedSet::key, &SummedSet::key);
  };
  // A site may be too small for one model and not for another, so like is compared with like if possible.
  const bool counts_small_sites = is_this_job(earlier) || std::ranges::none_of(earlier_, is_this_job);
  for (const SummedSet& set : rows().sets) {
    for (const SummedSet& other : earlier.rows().sets) {
      const Pair pair{{&set, &other}, &earlier};
      const double small_sites = counts_small_sites ? std::abs(set.total.failing - other.total.failing) : 0,
                   apart = std::abs(set.total.rows - other.total.rows);
      const bool has_few_rows =
          apart > 0 && apart < least_.of_whole_sets && set.total.failing + other.total.failing > 0;
      if (!set.is_whole || !other.is_whole ||
          !(has_few_rows || (small_sites > 0 && small_sites < least_pooled_sites)) ||
          least_.of_whole_sets <= 1 || shared_columns(rows(), earlier.rows(), pair).empty() ||
          own_difference(pair) > 0)
        continue;
      refuse_by(
          "min_rows_changed",
          "{}it differs from {} by one or two sites that are too small to pass the rules alone, so the two "
          "results would expose them. Keep those sites, or leave out {} or more of the small ones",
          over_all_sites, name_of(earlier), least_pooled_sites);
    }
  }
}

void DifferenceCheck::conclude(std::span<const SetCount> totals) const {
  if (!entry_.summed) return;
  const auto has_own_entry = [&](std::uint64_t release) {
    return release != 0 && std::ranges::any_of(earlier_, [&](const Earlier& earlier) {
             return earlier.released && earlier.rows().release == release && is_own(earlier);
           });
  };
  // A release that has been made before was judged then, and each later one has been held against it.
  const bool is_repeat = has_own_entry(rows().release);
  for (const Earlier& earlier : earlier_) {
    const SummedRows& theirs = earlier.rows();
    // Shards that share a journal each answer for their own part of a total.
    const bool is_other_part = !is_own(earlier) && theirs.release != 0 &&
                               (theirs.release == rows().release || has_own_entry(theirs.release));
    if (!earlier.released || is_other_part || (is_repeat && theirs.release != rows().release)) continue;
    if (has_same_sites(earlier)) {
      Pairs near;
      std::vector<Pair> same;
      find_pairs(earlier, near, same);
      for (const Pair& pair : same) check_own(pair);
      continue;
    }
    if (rows().roster != 0 && theirs.roster != 0) check_other_sites(earlier);
    for (const Difference& difference : small_differences(rows(), theirs, least_)) {
      if (!was_judged_on_total(earlier, difference)) refuse_pair({difference, &earlier}, false);
    }
  }
  if (rows().roster != 0 && !is_repeat) check_totals(totals);
}

std::string DifferenceCheck::name_of(const Earlier& earlier) const {
  const std::string& description = earlier.entry.description;
  // The analyses of a plan share its code, and each one's description starts with its name.
  if (!description.starts_with("the analysis '"))
    return fmt::format("the job {} of {}", earlier.entry.code, earlier.time);
  return earlier.entry.code == entry_.code
             ? description.substr(0, description.find(':'))
             : fmt::format("the plan {} of {}", earlier.entry.code, earlier.time);
}

void DifferenceCheck::refuse_pair(const Pair& pair, bool on_total) const {
  const SummedSet &set = *pair.set, &other = *pair.earlier;
  const bool is_same_plan = pair.release->entry.code == entry_.code;
  const std::string_view remedy =
      !set.is_whole || !other.is_whole
          ? "Use the same bands and conditions in both, or ones that are further apart"
      : is_same_plan ? "Use the same rows in both, as by listing their columns under a plan's 'complete', or "
                       "rows that are further apart"
                     : "Use the same rows as that did, or rows that are further apart";
  throw Refusal(
      {fmt::format("refused by the rule min_rows_changed: {}its {} and the rows that {} summed differ by "
                   "fewer than {}{}, so the two results would expose those few. {}",
                   on_total ? over_all_sites : "", set.name, name_of(*pair.release),
                   least_.between(set, other),
                   on_total ? fmt::format(", or at fewer than {} sites", least_pooled_sites) : "", remedy)},
      on_total ? "" : fmt::format("those were its {}, in {}", other.name, pair.release->entry.description));
}

}  // namespace fedric
