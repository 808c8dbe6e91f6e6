#pragma once

#include "node/disclosure/guarded_site.h"
#include "node/disclosure/set_list.h"

namespace fedric {

/// Holds a site's rows, and every sum that a pass makes of them, to the disclosure rules. Throws Refusal.
class Admission {
 public:
  explicit Admission(GuardedSite& site) : site_(site) {}

  /// Before a pass: checks the rows in the site's present basis, unless it has done so and nothing `is_new`.
  void admit(const Task& task, Reading reading, bool is_new);
  /// After a pass: checks each set of rows that it has summed. Throws Error if it has declared too little.
  /// Under pooled rules, another site may check the leverages of rows, and this site's sum then `is_hidden`
  /// by that one's.
  void check(const PassType& pass, const Release& release, bool is_hidden = false) const;

  /// Of the admitted rows: their fingerprint, their sets if the site compares jobs, and the rules' notes.
  std::optional<std::uint64_t> fingerprint;
  std::shared_ptr<const SummedRows> summed;
  std::vector<Note> notes;
  /// True once the journals have those rows.
  bool is_recorded = false;

 private:
  void admit_columns(bool complete);
  void check_rules(const Task& task);
  void find_sets(const SetList& list, const Sums& whole);

  GuardedSite& site_;
  SiteRows& rows_ = site_.rows;
  const std::optional<Policy>& policy_ = site_.policy;
  Reading reading_ = Reading::rows;
};

}  // namespace fedric
