// The ridge classifier: least squares on an indicator of each class, coded as 1 and −1.

#include "kinds/linear/linear.h"
#include "kinds/linear/residual_pass.h"

namespace fedric {
namespace {

class ClassifierKind final : public LinearKind {
 public:
  ClassifierKind()
      : LinearKind(
            {.noun = "a classifier",
             .commands = {"train", "add", "forget", "reweight", "tune", "pooling models", "path", "show",
                          "report", "predict", "export", "validate", "simulate"},
             .options = {"ridge", "ridge auto", "ridge cv", "penalty", "pls", "pcr", "threshold", "epsilon",
                         "type", "participation", "dropout", "phases", "forget", "forget-site",
                         "personal-ridge"},
             .refusals =
                 {{"anova",
                   "a classifier has no F tests; compare classifiers by the accuracy that validate gives"},
                  {"interval", "a classifier's scores have no intervals; leave out --interval"},
                  {"invert", "invert needs a linear model of one numeric response"},
                  {"stream", "stream cannot follow a classifier row by row; use add"},
                  {"integrator", "a classifier is solved on the exact state; use --integrator exact"},
                  {"errors",
                   "robust errors are not valid for a classifier; leave out --errors and --cluster"}},
             .serves_as_shard = true}) {}

  bool claims(const BasisSpec& spec, const FormulaShape& shape) const override {
    return spec.family.empty() && shape.is_categorical;
  }

  void check(const BasisSpec& spec, const FormulaShape& shape) const override {
    if (shape.has_offset || !spec.cluster.empty())
      refuse("a classifier has no offsets or clusters; use --family binomial");
  }

  Traits traits(const Model&) const override { return {.has_errors = false, .predicts_class = true}; }

  Facts facts(const Model& model) const override {
    Facts facts = LinearKind::facts(model);
    facts.headline = fmt::format("{} classes", facts.responses.size());
    facts.caveat =
        "A classifier: each class is fitted as 1 against -1 for the others, and the highest score wins.";
    return facts;
  }

  ScoreFacts score_facts(const Model&) const override {
    using enum ScoreFacts::Column::Mark;
    return {.columns = {{"accuracy", "Accuracy", &Score::accuracy, 6, solid},
                        {"held_out_accuracy", "Held-out accuracy", &Score::held_out_accuracy, 6, hollow}},
            .note = "Held-out accuracy is that at a site of the model trained without that site."};
  }

  Errors errors(const Model& model, const Sums& rows, Rounds& rounds) const override {
    const std::vector<double> errors = rmse(model, rows);
    ResidualPass pass{.levels = model.levels, .starts = errors, .widths = errors};
    for (const ResponseEstimate& response : model.estimates.responses)
      pass.thetas.push_back(response.theta());
    return {errors, rounds.sum(PassRequest::of(pass), {}).values.hi[0] / static_cast<double>(rows.rows)};
  }
};

}  // namespace

const Kind& classifier_kind() {
  static const ClassifierKind kind;
  return kind;
}

}  // namespace fedric
