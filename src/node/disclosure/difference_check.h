#pragma once

#include <span>

#include "node/disclosure/journal.h"
#include "node/disclosure/policy.h"

namespace fedric {

/// The rule min_rows_changed: holds the sets of rows of one release against those of the earlier ones.
///
/// If both are under pooled rules among the same sites, it is their difference over all the sites that
/// counts. That can be small only if the two sets have nearly the same total. Each site lists those pairs
/// alike, and the sites add up their own differences under masks. Any other pair is judged by this site's own
/// rows.
class DifferenceCheck {
 public:
  /// Both must outlive this.
  DifferenceCheck(const Policy& policy, const JournalEntry& entry)
      : least_(policy.least_differences()), entry_(entry) {}

  /// One that is not `released` is an earlier analysis of the plan, which may yet be refused.
  void add(const EarlierRelease& earlier, bool released = true);

  /// This site's part of so many counts: two that show whether the sites list the same pairs, and one for
  /// each pair as far as they go.
  std::vector<SetCount> count_pairs(std::size_t counts) const;
  /// Throws Refusal if some set differs too little from an earlier one. `totals` are of `count_pairs`, if the
  /// release is under pooled rules.
  void conclude(std::span<const SetCount> totals = {}) const;

 private:
  struct Earlier : EarlierRelease {
    bool released;
    const SummedRows& rows() const { return *entry.summed; }
  };
  struct Pair : Difference {
    const Earlier* release;
  };
  /// Several releases may have the same earlier set, and then share a count.
  using Pairs = std::map<std::tuple<std::ptrdiff_t, std::uint64_t, double>, std::vector<Pair>>;

  const SummedRows& rows() const { return *entry_.summed; }
  bool is_own(const Earlier& earlier) const;
  bool has_same_sites(const Earlier& earlier) const;
  /// Adds the pairs whose totals are near to `near`, but those of one and the same set to `same`.
  void find_pairs(const Earlier& earlier, Pairs& near, std::vector<Pair>& same) const;
  Pairs near_pairs() const;
  std::int64_t own_difference(const Pair& pair) const;
  bool was_judged_on_total(const Earlier& earlier, const Difference& difference) const;
  void check_totals(std::span<const SetCount> totals) const;
  void check_own(const Pair& pair) const;
  void check_other_sites(const Earlier& earlier) const;
  std::string name_of(const Earlier& earlier) const;
  [[noreturn]] void refuse_pair(const Pair& pair, bool on_total) const;

  LeastDifferences least_;
  const JournalEntry& entry_;
  /// Only those that `conclude` needs.
  std::vector<Earlier> earlier_;
};

/// Under pooled rules, a set with too few rows at some site must have rows at so many sites.
inline constexpr double least_pooled_sites = 3;

/// Whether a set passes the pooled rules, which ask for `least` rows.
inline bool is_large_enough(const SetCount& total, double least) {
  return total.failing == 0 || (total.sites >= least_pooled_sites && total.rows >= least);
}

/// One site's part in the count of a set.
inline SetCount own_count(double rows, double least) {
  return {rows, rows > 0 ? 1.0 : 0.0, rows > 0 && rows < least ? 1.0 : 0.0};
}

}  // namespace fedric
