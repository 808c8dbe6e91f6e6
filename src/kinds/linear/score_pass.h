#pragma once

#include "kinds/fitting/sent_state.h"
#include "model/kind/pass.h"

namespace fedric {

/// Each site scores a model on its own rows. Its figures are those of a Score.
struct ScorePass {
  static constexpr std::string_view name = "score";
  static constexpr std::string_view releases =
      "in the clear: the model's error or accuracy on its rows, with and without the site; its mean "
      "residual and its gain, with tests; and its mean fitted value and residual in up to 10 bins of rows";

  static constexpr PassOutput output = PassOutput::figures;

  SentState whole;
  Estimates estimates;
  double effective_rows = 0;
  /// For the test of an offset. The meats travel apart from the rest, packed.
  std::optional<Robust> robust;
  std::vector<WideVector> meats;

  Release run(SiteData& site, const Task& task) const;
  /// Throws Error unless the members fit the basis.
  Model model(const Basis& basis) const;
};

void visit_fields(Is<ScorePass> auto& m, auto&& f) {
  visit_sent_state(m.whole, f);
  visit_each(f, m.estimates, m.effective_rows);
  f(Field("", 2), m.robust);
  f(Field("", 2), m.meats);
}

}  // namespace fedric
