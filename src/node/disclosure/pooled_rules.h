#pragma once

#include "node/disclosure/policy.h"
#include "node/disclosure/pooled_counts.h"

// The pooled rules on the totals of the counts. Every site applies them for itself, with its own thresholds.
namespace fedric {

/// What the totals allow. Each function throws Refusal for what cannot be withheld.
class PooledRules {
 public:
  /// Both must outlive this.
  PooledRules(const Policy& policy, const PooledCounts& totals)
      : is_withheld(totals.list.columns.size()), policy_(policy), totals_(totals) {}

  /// After the first pass, for a model of so many `terms`.
  void check_sets(std::size_t terms);
  /// After the second.
  void check_leverages();

  /// By input of a summary; and a note for the lead on each that is.
  std::vector<bool> is_withheld;
  std::vector<std::string> notes;

 private:
  void check_set(const ListedSet& set, const SetCount& total, bool is_left_out);
  void check_whole(const SetCount& total, std::size_t terms, bool is_left_out) const;
  void refuse_or_withhold(std::string_view rule, const std::string& cause, std::optional<std::size_t> input);

  const Policy& policy_;
  const Rules& rules_ = policy_.rules;
  const PooledCounts& totals_;
};

}  // namespace fedric
