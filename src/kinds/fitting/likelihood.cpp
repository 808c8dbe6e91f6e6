#include "kinds/fitting/likelihood.h"

#include <cmath>

#include "kinds/fitting/working_state.h"
#include "kinds/table.h"
#include "model/kind/site_data.h"
#include "model/statistics/inference.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Its values are the lower triangle of the matrix [information, score; score, deviance], by rows.
struct ObjectivePass {
  static constexpr std::string_view name = "objective";
  static constexpr std::string_view releases =
      "in up to 100 rounds, each at coefficients that the job chooses: its log-likelihood, with the first "
      "and second derivatives; these are added to the other sites' under masks";
  static constexpr PassOutput output = PassOutput::repeated_sums;

  LevelTable levels;
  WideVector theta;
  /// A power of two for each row and column of the matrix, which brings it within the range of the masks.
  std::vector<double> scales;

  Release run(SiteData& site, const Task& task) const {
    const Layout layout(site.basis(), levels);
    if (theta.lo.size() != theta.size() || scales.size() != theta.size() + 1) fail_misfit_model();
    SiteObjective own =
        dynamic_cast<const SiteObjectiveKind&>(kind_of(site.basis().spec())).objective(site, layout, theta);
    Segment& matrix = own.information;
    if (own.score.size() != theta.size() || matrix.size() != theta.size()) fail_misfit_model();
    matrix.grow(scales.size());
    own.score.append(own.deviance);
    for (std::size_t k = 0; k < scales.size(); ++k) matrix.set(theta.size(), k, own.score[k]);
    matrix.scale(task.site_weight());
    own.scanned.segment = {};
    own.scanned.values = scaled(std::move(matrix), scales, 1).packed();
    Release release(std::make_shared<Sums>(std::move(own.scanned)), AllRows());
    release.row_sets = std::move(own.row_sets);
    return release;
  }
};

void visit_fields(Is<ObjectivePass> auto& m, auto&& f) { visit_each(f, m.levels, m.theta, m.scales); }

class SumOfSites final : public Objective {
 public:
  SumOfSites(Model& model, Rounds& rounds) : model_(model), rounds_(rounds) {
    const Layout layout = model.layout();
    const std::size_t terms = layout.terms().size(), count = terms * model.responses().size();
    if (Segment::row_start(count + 1) > limits::summed_values)
      refuse("the model has {} coefficients, but the limit is {}", count, limits::summed_columns - 1);
    merge_levels(pass_.levels, model.levels, 0);
    for (std::size_t k = 0; k < count; ++k)
      pass_.scales.push_back(mask_scale(model, layout.model_columns()[k % terms]));
    pass_.scales.push_back(mask_scale(model, 0));
  }

  Value evaluate(const WideVector& theta, bool) override {
    pass_.theta = theta;
    const std::size_t size = pass_.scales.size();
    const Sums total =
        rounds_.sum(PassRequest::of(pass_), {false, static_cast<std::uint32_t>(Segment::row_start(size))});
    total_ = scaled(Segment::from(total.values.view(), size), pass_.scales, -1);
    const double weight = model_.state(0, 0).hi;
    return {total_(size - 1, size - 1), false, std::min(weight / model_.ledger.effective_rows(), 1.0),
            weight};
  }

  void accept() override {
    model_.working = total_;
    add_fit_to_residual(model_.working, pass_.theta, {});
    model_.iteration = {.is_stacked = true};
  }

  void finish(DoubleDouble) override {
    model_.iteration->deviance = total_.packed().hi.back();
    model_.iteration->log_likelihood = -model_.iteration->deviance / 2;
  }

 private:
  Model& model_;
  Rounds& rounds_;
  ObjectivePass pass_;
  Segment total_;
};

}  // namespace

void LikelihoodKind::assess(const Model& model, double, double penalty, ResponseEstimate& estimate) const {
  if (traits(model).has_z_tests) estimate.residual_sd = 1;
  estimate.loss = (penalty + model.iteration->deviance) / 2;
}

// A site finds the fractional weights of its own rows.
std::vector<std::string> LikelihoodKind::warnings(const Model& model) const {
  const std::vector<Site>& sites = model.ledger.sites;
  const auto site =
      std::ranges::find_if(sites, [](const Site& own) { return own.weight != std::round(own.weight); });
  if (site == sites.end() || model.robust || !takes_weights_as_counts(model.basis.spec())) return {};
  return {fmt::format(
      "site '{}' has weight {}, but the standard errors take a weight for a count of rows; if it is not "
      "one, give --errors hc0",
      site->name, site->weight)};
}

Traits LikelihoodKind::traits(const Model&) const {
  return {
      .has_prediction_intervals = false, .has_z_tests = true, .reweights_rows = true, .other_parameters = 0};
}

Facts LikelihoodKind::facts(const Model& model) const {
  const BasisSpec& spec = model.basis.spec();
  const Iteration fit = model.iteration.value_or(Iteration());
  const double df = residual_df(model),
               intercepts = model.basis.has_intercept() ? static_cast<double>(model.responses().size()) : 0;
  Facts facts{.family = fmt::format("{}, with the {} link", spec.family, spec.link),
              .headline = deviance_headline(model),
              .figures = {{"family", "", spec.family},
                          {"link", "", spec.link},
                          {"", "Deviance", fit.deviance, 6},
                          {"", "Null deviance", fit.null_deviance, 6},
                          {"", "AIC", likelihood(model, 0).aic, 6}}};
  facts.responses.assign(model.responses().size(), {{{"null_deviance", "", fit.null_deviance}}});
  std::vector<std::string>& remarks = facts.responses.back().remarks = {
      fmt::format("Null deviance:     {} on {} degrees of freedom", rounded(fit.null_deviance, 7),
                  rounded(df + model.estimates.df - intercepts, 12)),
      fmt::format("Residual deviance: {} on {} degrees of freedom", rounded(fit.deviance, 7),
                  rounded(df, 7))};
  add_closing_remarks(model, remarks);
  return facts;
}

std::string deviance_headline(const Model& model) {
  return fmt::format("deviance {} after {}", rounded(likelihood(model, 0).deviance),
                     counted(1 + model.later_rounds, "round"));
}

void add_closing_remarks(const Model& model, std::vector<std::string>& remarks) {
  add_likelihood_remark(model, 0, remarks);
  remarks.push_back(fmt::format("Rounds: {}", 1 + model.later_rounds));
}

PassType SiteObjectiveKind::objective_pass() { return PassType::of<ObjectivePass>(); }

NewtonOptions SiteObjectiveKind::newton_options(const Model& model) const {
  const WideVector zeros(model.layout().terms().size() * model.responses().size());
  return {zeros, zeros};
}

void SiteObjectiveKind::fit(Model& model, Rounds& rounds, const FitOptions& options) const {
  NewtonOptions newton = newton_options(model);
  if (options.start && &options.start->kind() == this)
    newton.start = coefficients_from(*options.start, model);
  SumOfSites objective(model, rounds);
  minimize(objective, model, rounds, options, newton);
}

}  // namespace fedric
