// Multinomial logistic regression: the log-odds of each class against the first are linear in the terms.

#include <cmath>

#include "kinds/multinomial/class_rows.h"
#include "model/statistics/inference.h"
#include "support/text.h"

namespace fedric {
namespace {

class SoftmaxLink final : public InverseLink {
 public:
  explicit SoftmaxLink(const Model& model) {
    means = model.layout().responses();
    for (const std::string& response : model.responses())
      predictors.push_back(fmt::format("log(P({}) / P({}))", response, means.front()));
  }

  void apply(std::vector<double>& values) const override {
    values.insert(values.begin(), 0);
    softmax(values);
  }

  // Each is 1/Σ exp(ηₖ − η), which gives 0 and not NaN where an exponential overflows.
  std::vector<std::string> source(const Dialect& dialect, std::span<const std::string> etas) const override {
    std::vector<std::string> all{"0.0"}, sources;
    all.insert(all.end(), etas.begin(), etas.end());
    for (const std::string& own : all) {
      std::vector<std::string> terms(all.size());
      std::ranges::transform(all, terms.begin(), [&](const std::string& eta) {
        return dialect.called("exp", fmt::format("{} - {}", eta, own));
      });
      sources.push_back("1.0 / (" + join(terms, " + ") + ')');
    }
    return sources;
  }
};

/// The total weight of each class's rows.
std::vector<double> class_weights(const Model& model) {
  std::vector<double> weights;
  for (std::size_t k = model.layout().design_width(); k < model.state.size(); ++k)
    weights.push_back(model.state(k, 0).hi);
  return weights;
}

ClassCountPass count_pass(const Model& model) {
  ClassCountPass pass;
  merge_levels(pass.levels, model.levels, 0);
  for (const ResponseEstimate& response : model.estimates.responses) pass.theta.append(response.theta());
  return pass;
}

class MultinomialKind final : public SiteObjectiveKind {
 public:
  MultinomialKind()
      : SiteObjectiveKind(
            {.noun = "a multinomial model",
             .families = {"multinomial"},
             .commands = {"train", "show", "report", "predict", "export", "anova", "validate", "simulate"},
             .options = {"ridge", "type"},
             .fit_passes = {objective_pass()},
             .score_passes = {PassType::of<ClassScorePass>(), PassType::of<ClassCountPass>()}}) {}

  void complete(BasisSpec& spec) const override {
    spec.link = spec.link.empty() ? "logit" : fold(spec.link);
    spec.categorical_response = true;
  }

  void check(const BasisSpec& spec, const FormulaShape& shape) const override {
    if (spec.link != "logit")
      refuse("--link must be logit under --family multinomial, but is '{}'", printable(spec.link));
    if (!spec.categorical_response || shape.responses > 1 || shape.has_offset)
      refuse("--family multinomial needs one response that gives each row's class, and takes no offset");
  }

  SiteObjective objective(SiteData& site, const Layout& layout, const WideVector& theta) const override {
    return multinomial_objective(site, layout, theta);
  }

  /// It starts from the model that has only the intercepts.
  NewtonOptions newton_options(const Model& model) const override {
    NewtonOptions options = SiteObjectiveKind::newton_options(model);
    const std::vector<double> weights = class_weights(model);
    for (std::size_t a = 1; a < weights.size() && model.basis.has_intercept(); ++a)
      options.start.set((a - 1) * model.layout().terms().size(), std::log(weights[a] / weights[0]));
    options.fallback = options.start;
    options.divergence = "they separate the classes, so that some rows cannot be of some class";
    return options;
  }

  void fit(Model& model, Rounds& rounds, const FitOptions& options) const override {
    const std::vector<double> weights = class_weights(model);
    if (weights.size() < 2 || std::ranges::min(weights) <= 0)
      refuse("--family multinomial needs two classes or more, each with some rows, in the response {}",
             model.class_column());
    if (weights.size() > most_classes)
      refuse(
          "--family multinomial takes up to {} classes, but the response {} has {}; for a measurement, "
          "choose another family or write cut()",
          most_classes, model.class_column(), weights.size());
    SiteObjectiveKind::fit(model, rounds, options);
    double& null_deviance = model.iteration.value().null_deviance = 0;
    for (const double weight : weights)
      null_deviance += 2 * weight *
                       std::log(model.basis.has_intercept() ? model.state(0, 0).hi / weight
                                                            : static_cast<double>(weights.size()));
  }

  Traits traits(const Model& model) const override {
    Traits traits = SiteObjectiveKind::traits(model);
    traits.predicts_class = true;
    return traits;
  }

  std::vector<std::string> responses(const Model& model) const override {
    const std::vector<std::string> classes = model.layout().responses();
    return {classes.begin() + (classes.size() > 1 ? 1 : 0), classes.end()};
  }

  std::unique_ptr<InverseLink> inverse_link(const Model& model) const override {
    return std::make_unique<SoftmaxLink>(model);
  }

  Facts facts(const Model& model) const override {
    Facts facts = SiteObjectiveKind::facts(model);
    facts.family += "; each class is set against " + model.layout().responses().front();
    facts.ratio = "Odds ratio";
    const Iteration fit = model.iteration.value_or(Iteration());
    std::vector<std::string>& remarks = facts.responses.back().remarks = {
        fmt::format("Null deviance: {},  Residual deviance: {}", rounded(fit.null_deviance, 7),
                    rounded(fit.deviance, 7))};
    add_closing_remarks(model, remarks);
    return facts;
  }

  std::pair<PassRequest, std::uint32_t> score_pass(const Model& model, bool) const override {
    return {PassRequest::of(ClassScorePass{count_pass(model)}), ClassCountPass::value_count};
  }

  Score pooled_score(const Model& model, const WideVector& values) const override {
    return class_score(values, model.responses().size());
  }

  ScoreFacts score_facts(const Model&) const override {
    return {.columns = {{"deviance", "Deviance", &Score::deviance},
                        {"accuracy", "Accuracy", &Score::accuracy, 6, ScoreFacts::Column::Mark::solid}},
            .note =
                "Accuracy is the share of rows whose class is the likeliest. For a held-out score, train "
                "without the site."};
  }

  Errors errors(const Model& model, const Sums&, Rounds& rounds) const override {
    const Score score = pooled_score(model, rounds.sum(PassRequest::of(count_pass(model)), {}).values);
    return {score.rmse, score.accuracy};
  }
};

}  // namespace

const Kind& multinomial_kind() {
  static const MultinomialKind kind;
  return kind;
}

}  // namespace fedric
