#pragma once

#include "node/disclosure/guarded_site.h"
#include "node/disclosure/pooled_rules.h"
#include "node/disclosure/set_tally.h"

namespace fedric {

/// Admits a site's rows under pooled rules. Its steps come in order, and each throws Refusal.
class PooledAdmission {
 public:
  /// Reads the rows in the site's present basis, and finds whether they pass the site rules.
  explicit PooledAdmission(GuardedSite& site);

  /// The rows as the analysis's first pass sums them.
  const Sums& whole() const { return *parts_.front().whole; }
  /// Those that pass the site rules, and that the plan does not declare.
  LevelTable levels_to_tell() const;
  std::vector<Note> notes;

  /// This site's values for SetCountPass, and for DifferenceCountPass.
  WideVector count_sets(const LevelTable& levels);
  WideVector count_differences(std::span<const double> totals);
  /// Judges the second totals, and enters the analysis in the journals. Does nothing if it has.
  void clear(std::span<const double> totals);

  // Once it is cleared.
  /// What every site finds alike in the totals.
  const std::vector<std::string>& notes_on_totals() const { return verdict_.value().notes; }
  /// True if another site checks the leverages of later rounds, and so hides this one's rows.
  bool is_hidden() const;

 private:
  /// The rows that the analysis uses, or those that its condition leaves out.
  struct Part {
    SiteRows* rows;
    std::shared_ptr<const Sums> whole;
    bool passes_alone = false, has_full_rank = false;
    SetTally tally;
  };

  Part read(SiteRows& rows);
  RowCounts own_sets(const Part& part) const;
  void count_leverages(Part& part, const RowCounts& totals, RowCounts& own) const;

  GuardedSite& site_;
  const Rules& rules_;
  Reading reading_;
  std::unique_ptr<SiteRows> left_out_;
  std::vector<Part> parts_;
  std::optional<PooledCounts> totals_;
  std::optional<PooledRules> verdict_;
  std::shared_ptr<const SummedRows> summed_;
  bool is_cleared_ = false;
};

}  // namespace fedric
