#include "node/disclosure/summed_rows.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace fedric {
namespace {

constexpr std::int64_t far_apart = std::numeric_limits<std::int64_t>::max();

using ColumnNames = std::vector<std::string>;

/// Compares the sets of two jobs.
class SetDistances {
 public:
  SetDistances(const SummedRows& one, const SummedRows& other, LeastDifferences least)
      : one_(one), other_(other), least_(least) {
    for (const auto& [column, digest] : one.digests) {
      const auto theirs = other.digests.find(column);
      if (theirs == other.digests.end()) continue;
      is_one_table_ = digest == theirs->second;
      if (!is_one_table_) break;
    }
  }

  /// Either set may be of either job.
  std::int64_t between(const SummedSet& a, const SummedSet& b) const {
    if (!is_small(std::abs(a.rows - b.rows), a, b)) return far_apart;
    return is_one_table_ ? a.places.distance(b.places) : by_values(a, b);
  }

  bool is_small(std::int64_t rows, const SummedSet& a, const SummedSet& b) const {
    return static_cast<double>(rows) < least_.between(a, b);
  }

  /// Whether `job` itself sums these columns over the rows of `set`, and at least as fully.
  bool has(const SummedRows& job, const SummedSet& set, const ColumnNames& columns) const {
    return std::ranges::any_of(job.sets, [&](const SummedSet& own) {
      return own.rows == set.rows && (own.is_whole || !set.is_whole) && between(own, set) == 0 &&
             std::ranges::includes(columns_of(job, own), columns);
    });
  }

  /// As `between`, but it assumes the worst of two sets that nothing shows to be the same people.
  std::int64_t at_least(const SummedSet& a, const SummedSet& b) const {
    const std::int64_t apart = between(a, b);
    if (is_one_table_ || is_small(apart, a, b)) return apart;
    std::int64_t most = std::abs(a.rows - b.rows);
    for (const auto& [column, sketch] : a.values) {
      if (b.values.contains(column)) most = std::max(most, sketch.distance(b.values.at(column)));
    }
    return most;
  }

 private:
  /// In two files, the same people may have other places, and other values in some columns.
  std::int64_t by_values(const SummedSet& a, const SummedSet& b) const {
    const std::int64_t by_count = std::abs(a.rows - b.rows);
    std::vector<std::int64_t> distances;
    bool are_same_people = false;
    for (const auto& [column, sketch] : a.values) {
      const auto theirs = b.values.find(column);
      if (theirs == b.values.end()) continue;
      const std::int64_t apart = sketch.distance(theirs->second), common = sketch.in_common(theirs->second);
      distances.push_back(std::max(apart, by_count));
      are_same_people |= is_small(apart, a, b) && common >= 3 && common > apart &&
                         tells_rows_apart(one_.sets.front(), column) &&
                         tells_rows_apart(other_.sets.front(), column);
    }
    if (distances.empty()) return far_apart;
    std::ranges::sort(distances);
    // A large change in one column does not hide a small one in another.
    if (are_same_people) return distances.back() == 0 ? 0 : *std::ranges::upper_bound(distances, 0);
    if (!a.is_whole || !b.is_whole) return far_apart;
    // Nor does it hide that a file has lost or gained a row, though no other column shows whose.
    const bool one_column_changed = distances.size() == 1 || is_small(distances.end()[-2], a, b);
    if (one_column_changed && one_.selection != 0 && one_.selection == other_.selection && by_count > 0 &&
        static_cast<double>(by_count) < least_.of_others)
      return by_count;
    return distances.back();
  }

  const SummedRows &one_, &other_;
  LeastDifferences least_;
  /// True if a place means the same row in both jobs.
  bool is_one_table_ = false;
};

}  // namespace

bool tells_rows_apart(const SummedSet& all, const std::string& column) {
  constexpr std::int64_t many_values = 16;
  const auto sketch = all.values.find(column);
  return sketch != all.values.end() &&
         sketch->second.buckets_in_use() >= std::min(many_values, all.rows * 3 / 4);
}

std::vector<Difference> small_differences(const SummedRows& now, const SummedRows& earlier,
                                          LeastDifferences least) {
  const SetDistances distances(now, earlier, least);
  std::vector<Difference> found;
  for (const SummedSet& set : now.sets) {
    for (const SummedSet& other : earlier.sets) {
      const std::int64_t rows = distances.between(set, other);
      if (rows == 0 || set.rows == 0 || other.rows == 0 || !distances.is_small(rows, set, other)) continue;
      const ColumnNames shared = shared_columns(now, earlier, {&set, &other});
      if (!shared.empty() && !distances.has(earlier, set, shared) && !distances.has(now, other, shared))
        found.push_back({&set, &other});
    }
  }
  return found;
}

std::int64_t least_apart(const SummedRows& now, const SummedRows& earlier, const Difference& pair,
                         LeastDifferences least, std::int64_t most) {
  return std::min(SetDistances(now, earlier, least).at_least(*pair.set, *pair.earlier), most);
}

std::vector<std::string> shared_columns(const SummedRows& now, const SummedRows& earlier,
                                        const Difference& pair) {
  ColumnNames shared;
  std::ranges::set_intersection(columns_of(now, *pair.set), columns_of(earlier, *pair.earlier),
                                std::back_inserter(shared));
  return shared;
}

bool sums_the_same(const SummedRows& other, const SummedRows& job, const SummedSet& set,
                   const std::vector<std::string>& columns) {
  const SetDistances distances(job, other, {1, 1});
  return std::ranges::any_of(other.sets, [&](const SummedSet& own) {
    return (own.is_whole || !set.is_whole) && distances.at_least(own, set) == 0 &&
           std::ranges::includes(columns_of(other, own), columns);
  });
}

}  // namespace fedric
