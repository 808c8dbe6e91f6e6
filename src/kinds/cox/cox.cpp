// Cox's model of proportional hazards.

#include <cmath>

#include "kinds/cox/passes.h"
#include "kinds/fitting/likelihood.h"
#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"
#include "support/text.h"

namespace fedric {
namespace {

class RelativeHazard final : public InverseLink {
 public:
  RelativeHazard() {
    means = {"relative_hazard"};
    predictors = {"log(hazard / baseline hazard)"};
  }

  void apply(std::vector<double>& values) const override { values[0] = std::exp(values[0]); }
  std::vector<std::string> source(const Dialect& dialect, std::span<const std::string> etas) const override {
    return {dialect.called("exp", etas.front())};
  }
  std::pair<double, double> interval(double lower, double upper) const override {
    return {std::exp(lower), std::exp(upper)};
  }
};

SurvivalFit survival_fit(const Model& model) {
  return model.iteration && model.iteration->survival
             ? *model.iteration->survival
             : SurvivalFit{.concordance = no_value, .concordance_error = no_value};
}

/// For a site's own use of a fitted model.
CoxPoint point_of(const Model& model) {
  CoxPoint point{{.event_code = survival_fit(model).event_code},
                 model.estimates.responses.front().theta().hi};
  merge_levels(point.reading.levels, model.levels, 0);
  point.scales.assign(point.theta.size() + 1, 1);
  return point;
}

std::string baseline_phrase(const Basis& basis) {
  const FollowUp& follow_up = basis.follow_up().value();
  const bool has_strata = !follow_up.strata.empty();
  if (!follow_up.grid)
    return fmt::format("a baseline hazard for each site{}", has_strata ? " and stratum" : "");
  return fmt::format("{} at the times {}",
                     has_strata ? "a baseline hazard for each stratum" : "one baseline hazard",
                     follow_up.grid->text());
}

FigureTable table_of_tests(const SurvivalFit& fit) {
  FigureTable table{.headings = {"", "Chisq", "Df", "Pr(>Chisq)"},
                    .title = fmt::format("Tests of proportional hazards, against a trend in {}",
                                         fit.time_transform == "km"    ? "the Kaplan-Meier curve"
                                         : fit.time_transform == "log" ? "the logarithm of time"
                                                                       : "time"),
                    .digits = {4, 7, 0},
                    .key = "hazard_tests",
                    .keys = {"term", "statistic", "df", "p"}};
  for (const auto& [term, df, statistic] : fit.hazard_tests)
    table.rows.push_back({term, {statistic, df, chi_squared_p_value(statistic, df)}});
  return table;
}

class CoxKind final : public LikelihoodKind {
 public:
  CoxKind()
      : LikelihoodKind(
            {.noun = "a Cox model",
             .families = {"cox"},
             .commands = {"train", "show", "report", "predict", "export", "anova", "validate"},
             .options = {"ridge", "errors", "cluster", "interval", "type", "times", "ties", "time-transform",
                         "effects", "leave-one-site-out", "site-estimates"},
             .fit_passes = {PassType::of<CoxPass>(), PassType::of<CoxSandwichPass>()},
             .score_passes = {PassType::of<CoxScorePass>()},
             .refusals = {{"ridge auto",
                           "a Cox model takes neither --ridge auto nor --penalty; give --ridge a number"}},
             .is_of_survival = true}) {}

  bool claims(const BasisSpec& spec, const FormulaShape& shape) const override {
    return spec.family == "cox" || (spec.family.empty() && shape.is_survival);
  }

  void complete(BasisSpec& spec) const override { spec.link = spec.link.empty() ? "log" : fold(spec.link); }

  // The spec of Kaplan–Meier curves has no family.
  void check(const BasisSpec& spec, const FormulaShape& shape) const override {
    if (!shape.is_survival) refuse("--family cox needs a response such as Surv(time, event)");
    if (spec.family.empty() ? shape.has_terms : spec.link != "log")
      refuse("a Cox model has the family cox, and no other --link than log");
    if (!spec.family.empty() && !shape.has_terms) refuse("{}", no_terms);
  }

  void check_fit(const BasisSpec& spec, const FitOptions& options) const override {
    if (!options.errors.empty() && options.errors != "hc0")
      refuse("the robust errors of a Cox model are --errors hc0, as in R's coxph");
    if (options.time_transform == "km" && spec.times.empty())
      refuse("--time-transform km needs the Kaplan-Meier curve of all the sites, and so --times");
  }

  std::vector<std::string> also_releases(const BasisSpec& spec) const override {
    if (spec.times.empty() || spec.family.empty()) return {};
    return {
        "in each round, for each stratum and each of the times, under masks: its numbers of events and of "
        "rows at risk, and the sums of their terms, weighted by their risks"};
  }

  void fit(Model& model, Rounds& rounds, const FitOptions& options) const override {
    if (model.basis.has_intercept() || model.layout().terms().empty()) refuse("{}", no_terms);
    fit_cox(model, rounds, options);
  }

  Traits traits(const Model& model) const override {
    Traits traits = LikelihoodKind::traits(model);
    traits.has_site_parts = true;
    return traits;
  }

  std::vector<std::string> responses(const Model& model) const override {
    return {model.basis.follow_up().value().name};
  }

  std::unique_ptr<InverseLink> inverse_link(const Model&) const override {
    return std::make_unique<RelativeHazard>();
  }

  Model at_site(const Model& model, SiteData& site, double site_weight) const override {
    if (!knows_levels(model.levels, *site.segment()))
      refuse("the rows of --effects have a level that the model has never seen");
    const CoxPoint point = point_of(model);
    const std::shared_ptr<const TimedRows> timed = TimedRows::of(site, point.reading, site_weight);
    const Risks risks(*timed, point.theta, false);
    std::vector<RiskSet> sets(timed->times.size(), RiskSet(0));
    for_each_risk_set(*timed, risks, [&](std::size_t time, const RiskSet& set) { sets[time] = set; });
    Model own = model;
    std::map<std::string, Baseline>& baselines = own.iteration.value().survival.value().baselines = {};
    for (std::size_t s = 0; s < timed->strata.size(); ++s) {
      const TimedRows::Group& group = timed->strata[s];
      if (std::isinf(group.latest)) continue;
      Baseline& baseline = baselines[group.stratum.key] = {group.centre, risks.shifts[s], group.latest};
      for (std::size_t time = group.begin; time < group.end; ++time)
        extend_baseline(baseline, timed->times[time], sets[time], model.basis.spec().breslow_ties);
    }
    return own;
  }

  std::vector<std::string> warnings(const Model& model) const override {
    constexpr double enough_events_per_term = 5;
    std::vector<std::string> warnings = LikelihoodKind::warnings(model);
    const SurvivalFit fit = survival_fit(model);
    if (!has_tests(model) || !model.iteration) return warnings;
    if (fit.events < enough_events_per_term * model.estimates.df)
      warnings.push_back(
          fmt::format("with only {} for {}, the estimates are biased and their intervals unreliable; use "
                      "fewer terms, or add a --ridge",
                      counted(static_cast<std::size_t>(fit.events), "event"),
                      counted(static_cast<std::size_t>(model.estimates.df), "term")));
    if (fit.hazard_tests.empty() && model.estimates.df > 0)
      warnings.push_back(fmt::format(
          "there is no test of proportional hazards, since {}",
          fit.time_transform == "log" ? "an event is at a time of 0 or less, or a site has withheld its sums"
                                      : "a site has withheld sums in which one long follow-up would stand "
                                        "out; --time-transform log may pass"));
    return warnings;
  }

  Facts facts(const Model& model) const override {
    const BasisSpec& spec = model.basis.spec();
    const FollowUp& follow_up = model.basis.follow_up().value();
    const SurvivalFit fit = survival_fit(model);
    const Iteration iteration = model.iteration.value_or(Iteration());
    const std::string events = counted(static_cast<std::size_t>(fit.events), "event");
    Facts facts{.family = fmt::format("Cox, with {}'s ties and {}", spec.breslow_ties ? "Breslow" : "Efron",
                                      baseline_phrase(model.basis)),
                .headline = fmt::format("{}, concordance {} after {}", events, rounded(fit.concordance, 3),
                                        counted(1 + model.later_rounds, "round")),
                .ratio = "Hazard ratio",
                .figures = {{"family", "", spec.family},
                            {"link", "", spec.link},
                            {"ties", "", spec.breslow_ties ? "breslow" : "efron"},
                            {"events", "Events", std::int64_t{std::llround(fit.events)}},
                            {"concordance", "Concordance", fit.concordance, 3},
                            {"concordance_stderr", "", fit.concordance_error}},
                .tables = {table_of_tests(fit)}};
    if (model.robust && model.ledger.has_weighted_rows())
      facts.tables.front().title += ", which take each weight for a count of rows";
    if (follow_up.grid) facts.figures.push_back({"times", "", spec.times});
    if (!fit.time_transform.empty()) facts.figures.push_back({"time_transform", "", fit.time_transform});
    auto& [figures, remarks] = facts.responses.emplace_back();
    figures = {{"null_deviance", "", iteration.null_deviance}};
    remarks = {fmt::format("Events: {}{}", fit.events,
                           follow_up.has_event && !follow_up.event_is_condition
                               ? fmt::format(", the rows where {} is {}", follow_up.event, fit.event_code)
                               : ""),
               fmt::format("Concordance: {} (standard error {}), among the pairs within one site{}",
                           rounded(fit.concordance, 4), rounded(fit.concordance_error, 3),
                           follow_up.strata.empty() ? "" : " and stratum")};
    if (const double statistic = iteration.null_deviance - iteration.deviance;
        has_tests(model) && !model.robust && model.estimates.df > 0)
      remarks.push_back(fmt::format("Likelihood ratio test: {} on {} degrees of freedom, p-value {}",
                                    rounded(statistic, 4), model.estimates.df,
                                    p_value_text(chi_squared_p_value(statistic, model.estimates.df))));
    add_closing_remarks(model, remarks);
    return facts;
  }

  std::pair<PassRequest, std::uint32_t> score_pass(const Model& model, bool) const override {
    return {PassRequest::of(CoxScorePass{point_of(model)}), ConcordanceSums::value_count};
  }

  Score pooled_score(const Model&, const WideVector& values) const override {
    return score_of(ConcordanceSums::from(values.hi));
  }

  ScoreFacts score_facts(const Model&) const override {
    return {.columns = {{"events", "Events", &Score::events, 15},
                        {"concordance", "Concordance", &Score::concordance, 4,
                         ScoreFacts::Column::Mark::solid, false, 0.5},
                        {"concordance_stderr", "Std. Error", &Score::concordance_error, 3}},
            .note =
                "Concordance is the share of pairs in which the earlier event has the higher risk. A pair "
                "lies within one site and stratum."};
  }

 private:
  static constexpr std::string_view no_terms =
      "a Cox model needs a term; fedric survival gives the curves of groups";
};

}  // namespace

const Kind& cox_kind() {
  static const CoxKind kind;
  return kind;
}

}  // namespace fedric
