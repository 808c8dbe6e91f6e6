// A binomial or Poisson model with a random intercept for each group.

#include "kinds/fitting/likelihood.h"
#include "kinds/fitting/random_intercept.h"
#include "kinds/glm/marginal_pass.h"
#include "kinds/glm/scores.h"
#include "support/text.h"

namespace fedric {

const Kind& glm_kind();

namespace {

/// Once fitted, it is the generalised model of an average group.
class GeneralisedMixedKind final : public LikelihoodKind {
 public:
  GeneralisedMixedKind()
      : LikelihoodKind(
            {.noun = "a generalised model with a random intercept",
             .commands = {"train", "show", "report", "predict", "invert", "export", "anova", "validate"},
             .options = {"ml", "interval", "residuals", "type", "effects", "leave-one-site-out",
                         "site-estimates"},
             .fit_passes = {PassType::of<MarginalPass>()},
             .score_passes = glm_kind().declared.score_passes,
             .refusals = random_intercept_refusals()}) {}

  bool claims(const BasisSpec& spec, const FormulaShape& shape) const override {
    return !shape.group.empty() && (spec.family == "binomial" || spec.family == "poisson");
  }

  // Under these links a row's log-likelihood is concave, and its mean is in range at any η.
  void check(const BasisSpec& spec, const FormulaShape& shape) const override {
    plain_.check(spec, shape);
    if (spec.family == "poisson" ? spec.link != "log" : spec.link == "log" || spec.link == "cauchit")
      refuse("a random intercept goes with --link {}",
             spec.family == "poisson" ? "log" : "logit, probit or cloglog");
    if (!spec.cluster.empty()) refuse("{}", random_intercept_refusals().at("errors"));
  }

  void fit(Model& model, Rounds& rounds, const FitOptions& options) const override {
    fit_marginal(model, rounds, options);
  }

  Traits traits(const Model& model) const override {
    Traits traits = LikelihoodKind::traits(model);
    traits.other_parameters = 1;
    return traits;
  }

  std::map<std::string, double> group_effects(const Model& model, SiteData& site,
                                              double site_weight) const override {
    MarginalPass pass{.theta = model.estimates.responses.front().theta().hi};
    pass.theta.push_back(std::sqrt(model.iteration.value().variance_ratio));
    merge_levels(pass.levels, model.levels, 0);
    return pass.modes(site, site_weight);
  }

  std::vector<std::string> warnings(const Model& model) const override {
    constexpr double largest_sure_variance = 9;
    std::vector<std::string> warnings = random_intercept_warnings(model);
    if (model.iteration && model.iteration->variance_ratio > largest_sure_variance)
      warnings.push_back(
          fmt::format("the groups differ so much that {} nodes may be too few for their likelihood, so the "
                      "standard errors are rough",
                      MarginalPass::nodes));
    return warnings;
  }

  Facts facts(const Model& model) const override {
    const Facts plain = plain_.facts(model);
    const BasisSpec& spec = model.basis.spec();
    Facts facts{.family = plain.family,
                .headline = deviance_headline(model),
                .ratio = plain.ratio,
                .figures = {{"family", "", spec.family}, {"link", "", spec.link}},
                .responses = {{}}};
    if (!model.iteration) return facts;
    add_random_intercept(model, std::sqrt(model.iteration->variance_ratio), facts);
    std::vector<std::string>& remarks = facts.responses.front().remarks = {
        fmt::format("By maximum likelihood, with adaptive quadrature at {} nodes. The coefficients compare "
                    "rows within one group.",
                    MarginalPass::nodes),
        std::string(few_groups_remark)};
    add_closing_remarks(model, remarks);
    return facts;
  }

  bool has_binary_response(const BasisSpec& spec) const override { return plain_.has_binary_response(spec); }
  DomainError domain_error(const Basis& basis, std::span<const double> responses) const override {
    return plain_.domain_error(basis, responses);
  }
  std::vector<std::string> responses(const Model& model) const override { return plain_.responses(model); }
  std::unique_ptr<InverseLink> inverse_link(const Model& model) const override {
    return plain_.inverse_link(model);
  }
  std::pair<PassRequest, std::uint32_t> score_pass(const Model& model, bool is_unguarded) const override {
    return plain_.score_pass(model, is_unguarded);
  }
  Score pooled_score(const Model& model, const WideVector& values) const override {
    return plain_.pooled_score(model, values);
  }
  ScoreFacts score_facts(const Model& model) const override {
    ScoreFacts facts = plain_.score_facts(model);
    facts.note += " The predictions are those for an average group.";
    return facts;
  }

 private:
  const Kind& plain_ = glm_kind();
};

}  // namespace

const Kind& generalised_mixed_kind() {
  static const GeneralisedMixedKind kind;
  return kind;
}

}  // namespace fedric
