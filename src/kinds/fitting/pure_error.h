#pragma once

#include "model/kind/pass.h"
#include "model/statistics/scores.h"

namespace fedric {

/// The scatter among a site's replicates, which are its rows that have the same inputs. Its values are the
/// degrees of freedom, and then for each response the weighted sum of squares about the replicates' means.
struct PureErrorPass {
  static constexpr std::string_view name = "pure error";
  static constexpr std::string_view releases =
      "how many of its rows repeat another's inputs, and the sum of squares of their responses about their "
      "means, under masks; the rules for people refuse this";
  static constexpr PassOutput output = PassOutput::sums;

  Release run(SiteData& site, const Task& task) const;
};

void visit_fields(Is<PureErrorPass> auto&, auto&&) {}

/// Takes the total of the pass's values over all the model's rows.
std::vector<LackOfFit> lack_of_fit(const Model& model, const WideVector& pure_error);

}  // namespace fedric
