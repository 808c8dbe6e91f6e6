#pragma once

#include "kinds/fitting/newton.h"

namespace fedric {

/// One step of Newton's method for a generalised model. Its segment is the Gram matrix of the terms and the
/// working residual at the working weights, and so holds the information and the score.
struct NewtonPass {
  static constexpr std::string_view name = "newton";
  static constexpr std::string_view releases =
      "in up to 100 rounds, each at coefficients that the job chooses: the sums of squares and products "
      "again, weighted by the model's variance, with its deviance; these are added to the other sites' under "
      "masks";
  static constexpr PassOutput output = PassOutput::repeated_sums;

  /// The pass's values, at the site's weight. The null model has only the intercept and the offset. The three
  /// from `weight` on are summed only if `constants` is set. Only a family with a parameter has the last two.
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
    parameter_score,
    parameter_information,
    most_values
  };

  LevelTable levels;
  /// If this is empty, each row starts from a mean near its own response.
  WideVector theta;
  /// True for the observed information, and false for the expected.
  bool observed = false;
  /// The null model's intercept, while that is being fitted alongside.
  std::optional<double> null_eta;
  bool constants = false;
  /// True if this round will not be the last, so that plain doubles will do.
  bool is_rough = false;
  Parameters parameters;

  std::uint32_t value_count() const { return parameters.empty() ? parameter_score : most_values; }

  Release run(SiteData& site, const Task& task) const;
};

void visit_fields(Is<NewtonPass> auto& m, auto&& f) {
  visit_each(f, m.levels, m.theta, m.observed, m.null_eta, m.constants);
  f(Field("", 2), m.is_rough);
  f(Field("", 2), m.parameters);
}

/// How Newton's method starts, and the intercept of the null model. Throws InputError if the response has
/// nothing to fit.
std::pair<NewtonOptions, double> family_start(const Model& model, const FitOptions& options);

/// Kind::fit for a generalised model.
void fit_family(Model& model, Rounds& rounds, const FitOptions& options);

}  // namespace fedric
