#pragma once

#include "node/passes/pass.h"

namespace fedric {

/// Each site scores a model on its own rows. Its figures are those of a Score.
struct ScorePass {
  static constexpr std::string_view kind = "score";
  static constexpr std::string_view releases =
      "in the clear: the model's error or accuracy on its rows, with and without the site; its mean "
      "residual, with a test; and "
      "its mean fitted value and residual in up to 10 bins of rows";

  static constexpr bool of_segment = true;

  /// The argument of a site that is in the model.
  struct Without {
    SumWeight sum_weight;
    std::uint64_t fingerprint = 0;
    /// What the model then has left.
    std::int64_t rows = 0;
    double effective_rows = 0;
  };

  /// The model without its ledger, which would tell each site about the others.
  LevelTable levels;
  WideVector state;
  std::vector<double> roundoff;
  Tuning tuning;
  Estimates estimates;
  double effective_rows = 0;

  Findings run(SiteRows& site, const Task& task) const;
};

void visit_fields(Is<ScorePass::Without> auto& m, auto&& f) {
  visit_each(f, m.sum_weight, m.fingerprint, m.rows, m.effective_rows);
}
void visit_fields(Is<ScorePass> auto& m, auto&& f) {
  visit_each(f, m.levels, m.state, m.roundoff, m.tuning, m.estimates, m.effective_rows);
}

}  // namespace fedric
