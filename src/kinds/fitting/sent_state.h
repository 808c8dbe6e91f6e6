#pragma once

#include "model/fields.h"

namespace fedric {

/// What a site needs to solve a model without its own rows. The ledger is left out, since it would tell each
/// site about the others.
struct SentState {
  static SentState of(const Model& model) {
    return {model.levels, model.state.packed(), model.roundoff, model.tuning};
  }

  LevelTable levels;
  WideVector state;
  std::vector<double> roundoff;
  Tuning tuning;

  /// The unsolved model. Throws Error unless the members fit the basis.
  Model model(const Basis& basis, double effective_rows) const;
};

void visit_sent_state(auto& m, auto&& f) { visit_each(f, m.levels, m.state, m.roundoff, m.tuning); }

}  // namespace fedric
