// A linear model with a random intercept for each group.

#include <cmath>

#include "basis/derivation.h"
#include "kinds/fitting/likelihood.h"
#include "kinds/fitting/random_intercept.h"
#include "kinds/linear/linear.h"
#include "kinds/mixed/group_pass.h"
#include "kinds/rows/group_sums.h"
#include "support/text.h"

namespace fedric {
namespace {

class MixedKind final : public LinearKind {
 public:
  MixedKind()
      : LinearKind(
            {.noun = "a linear model with a random intercept",
             .commands = {"train", "show", "limits", "report", "predict", "invert", "export", "anova",
                          "validate", "simulate"},
             .options = {"ml", "operator", "interval", "weight", "weight-column", "residuals", "type",
                         "effects", "back-transform", "certificate", "leave-one-site-out", "site-estimates"},
             .fit_passes = {PassType::of<GroupPass>()},
             .refusals = random_intercept_refusals(),
             .serves_as_shard = true}) {}

  bool claims(const BasisSpec&, const FormulaShape& shape) const override { return !shape.group.empty(); }

  void check(const BasisSpec& spec, const FormulaShape& shape) const override {
    if (!spec.family.empty() || shape.is_categorical || shape.responses > 1)
      refuse(
          "a random intercept is for a linear model of one numeric response, or for --family binomial or "
          "poisson; --cluster allows for groups in any other");
    if (!spec.cluster.empty()) refuse("{}", declared.refusals.at("errors"));
  }

  void fit(Model& model, Rounds& rounds, const FitOptions& options) const override {
    fit_random_intercept(model, rounds, options);
  }

  void assess(const Model& model, double squares, double, ResponseEstimate& estimate) const override {
    if (model.iteration->ml) estimate.residual_sd = std::sqrt(squares / model.ledger.effective_rows());
  }

  Traits traits(const Model& model) const override {
    return {.has_z_tests = true,
            .other_parameters = 2,
            .group_variance = model.iteration ? model.iteration->variance_ratio : 0};
  }

  /// The best linear unbiased predictions.
  std::map<std::string, double> group_effects(const Model& model, SiteData& site,
                                              double site_weight) const override {
    const Layout layout = model.layout();
    GroupSums found = sum_groups(site, layout, layout.keys().size());
    if (found.groups.empty())
      found.groups[level_key(model.basis, level_label(site.row_spec().site))].sums = found.of_site;
    const WideVector theta = model.estimates.responses.front().theta();
    const double ratio = site_weight * traits(model).group_variance;
    std::map<std::string, double> effects;
    for (const auto& [key, group] : found.groups) {
      DoubleDouble residual = group.sums[group.sums.size() - 1];
      for (std::size_t k = 0; k < theta.size(); ++k)
        residual -= theta[k] * group.sums[layout.model_columns()[k]];
      effects[key] = ratio * residual.hi / (1 + ratio * group.sums.hi[0]);
    }
    return effects;
  }

  std::vector<std::string> warnings(const Model& model) const override {
    return random_intercept_warnings(model);
  }

  Facts facts(const Model& model) const override {
    Facts facts = LinearKind::facts(model);
    if (!model.iteration) return facts;
    const Iteration& fit = *model.iteration;
    const double sd = model.estimates.responses.front().residual_sd;
    facts.method = fit.ml ? "A random intercept, by maximum likelihood." : "A random intercept, by REML.";
    facts.headline = deviance_headline(model);
    add_random_intercept(model, sd * std::sqrt(fit.variance_ratio), facts);
    facts.tables.front().rows.push_back({"Residual", {sd}});
    facts.responses = {
        {{{"", "Residual SD", sd}},
         {"Share of the variance between groups: " +
              rounded(fit.variance_ratio / (1 + fit.variance_ratio), 4),
          (fit.ml ? "Deviance, by maximum likelihood: " : "REML criterion: ") + rounded(fit.deviance, 10),
          std::string(few_groups_remark)}}};
    add_closing_remarks(model, facts.responses.front().remarks);
    return facts;
  }
};

}  // namespace

const Kind& mixed_kind() {
  static const MixedKind kind;
  return kind;
}

}  // namespace fedric
