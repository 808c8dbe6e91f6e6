#pragma once

#include "node/passes/pass.h"

namespace fedric {

/// One step of Newton's method for a generalised model. Its segment is the Gram matrix of the terms and the
/// working residual, at the working weights, so it holds the information and the score.
struct NewtonPass {
  static constexpr std::string_view kind = "newton";
  static constexpr std::string_view releases =
      "in up to 100 rounds, each at coefficients that the job chooses: the sums of squares and products "
      "again, weighted by the model's "
      "variance, with its deviance; these are added to the other sites' under masks";
  static constexpr bool repeats = true;

  /// Its values, at the site's weight. Those of the null model are at `null_eta`, and the `constants` only if
  /// they are asked for.
  enum Value {
    is_outside,
    deviance,
    null_is_outside,
    null_deviance,
    null_score,
    null_information,
    weight,
    saturated,
    empty_rows,
    value_count
  };

  LevelTable levels;
  /// Without it, each row starts from a mean near its own response, and the residual is the whole working
  /// response.
  WideVector theta;
  /// The observed information, in place of the expected.
  bool observed = false;
  std::optional<double> null_eta;
  bool constants = false;
  /// This round will not be the last, so plain doubles would do.
  bool is_rough = false;

  Findings run(SiteRows& site, const Task& task) const;
};

void visit_fields(Is<NewtonPass> auto& m, auto&& f) {
  visit_each(f, m.levels, m.theta, m.observed, m.null_eta, m.constants);
  f(Field("", 2), m.is_rough);
}

}  // namespace fedric
