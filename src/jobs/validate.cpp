#include "jobs/validate.h"

#include <cmath>

#include "kinds/fitting/pure_error.h"
#include "kinds/table.h"
#include "model/kind/site_data.h"
#include "model/statistics/inference.h"
#include "node/passes/gram_pass.h"
#include "node/passes/refit_pass.h"

namespace fedric {
namespace {

/// True if a site's scores depend on whether its rows are in the model.
bool compares_sites(const Model& model) {
  return !model.kind().iterates() || model.traits().has_known_scale || model.traits().is_linearized;
}

/// Tells a member that is in the model how to take itself out, and which operator its rows have there.
/// Returns the ledger's sites that have its rows.
std::vector<const Site*> hold_out(const Model& model, Member& member) {
  const std::optional<Holdout> holdout =
      find_holdout(model.ledger, changed_shard(member, Precision::extended));
  if (!holdout || holdout->sites.empty()) return {};
  WithoutSite without{holdout->sum_weight, member.report.fingerprint, model.ledger.rows(),
                      model.ledger.effective_rows()};
  for (const Site* site : holdout->sites) {
    if (site->weight == 0) continue;
    without.rows -= site->rows;
    without.effective_rows -= site->effective_rows;
  }
  if (compares_sites(model)) member.task.argument = to_bytes(without);
  name_site(member, model.basis, holdout->sites.front()->name);
  if (!member.survey.model_shard)
    member.task.row_spec.linear_operator = holdout->sites.front()->linear_operator;
  return holdout->sites;
}

/// `sites` has, for each member, the ledger's sites that have its rows.
std::vector<LackOfFit> test_lack_of_fit(Federation& federation, const Model& model,
                                        const std::vector<std::vector<const Site*>>& sites,
                                        const Warn& warn) {
  const std::vector<Member*> members = federation.members();
  for (const Site& site : model.ledger.sites) {
    if (site.weight > 0 && std::ranges::count(sites, std::vector{&site}) != 1)
      refuse(
          "--lack-of-fit needs each site's rows once, just as the model has them; those of site '{}' are "
          "missing, changed or given twice",
          site.name);
  }
  for (std::size_t k = 0; k < members.size(); ++k)
    members[k]->task.sum_weight = SumWeight::between(0, sites[k].size() == 1 ? sites[k].front()->weight : 0);
  const auto values = static_cast<std::uint32_t>(1 + model.estimates.responses.size());
  std::vector<LackOfFit> tests = lack_of_fit(
      model, federation.run_and_sum(model.basis, PassRequest::of(PureErrorPass()), {false, values}).values);
  if (std::isnan(tests.front().p))
    warn({Warning::estimates,
          tests.front().df > 0
              ? "there is no test of lack of fit, since no site has rows with equal inputs "
                "and different responses"
              : "there is no test of lack of fit, since the model has as many terms as there "
                "are different inputs"});
  return tests;
}

/// Runs a scoring pass that has so many masked values, and returns the score of all the sites together.
Score score_together(Federation& federation, const Model& model, const PassRequest& pass,
                     std::uint32_t values) {
  for (Member* member : federation.members()) {
    if (member->survey.model_shard)
      refuse_about({.site = member->shard.name},
                   "site {}: scoring {} needs rows, which a model does not have", member->shard.name,
                   model.kind().declared.noun);
    member->task.sum_weight = SumWeight{1, 1};
  }
  const Sums sums = federation.run_and_sum(model.basis, pass, {false, values});
  Score total = model.kind().pooled_score(model, sums.values);
  if (total.rows == 0) total.rows = sums.rows;
  total.name = "All";
  total.is_total = true;
  return total;
}

/// Under the rules, a site joins its rows into groups before they enter the total, which blurs their order.
void settle_auc(Score& total, const std::vector<Score>& scores, const std::vector<Member*>& members,
                const Warn& warn) {
  for (const auto figure : {&Score::auc, &Score::auc_error, &Score::auc_lower, &Score::auc_upper,
                            &Score::calibration_slope, &Score::calibration_slope_error}) {
    if (scores.size() == 1) total.*figure = scores.front().*figure;
  }
  double blurred_rows = 0;
  for (const Member* member : members) {
    if (member->survey.rules && member->survey.rules->min_rows_per_level > 1)
      blurred_rows += std::max(member->survey.rules->min_rows_per_level, SiteData::least_guarded_group);
  }
  const double error = blurred_rows / 2 / static_cast<double>(total.rows);
  if (scores.size() > 1 && !std::isnan(total.auc) && error >= 0.005)
    warn({Warning::estimates,
          fmt::format("the AUC of all the sites may be off by about {:.1g}, and their calibration slope by "
                      "up to its standard error, since the disclosure rules join "
                      "each site's rows into groups first; that does not affect each site's own figures",
                      error)});
}

}  // namespace

JobDescription validation_job(const BasisSpec& spec, const ValidationExtras& extras) {
  const Kind& kind = kind_of(spec);
  kind.demand_command("validate");
  const auto scoring = std::ranges::find(kind.declared.score_passes, PassOutput::figures, &PassType::output);
  JobDescription job{"validate", spec, false, {std::string(GramPass::name), std::string(scoring->name)}};
  if (extras.lack_of_fit) job.passes.emplace_back(PureErrorPass::name);
  if (extras.refits()) job.passes.emplace_back(RefitPass::name);
  if (extras.leaves_sites_out) job.passes.emplace_back(HeldOutPass::name);
  return job;
}

Validation validate(Federation& federation, const Model& model, const std::vector<SiteRequest>& shards,
                    const ValidationExtras& extras, const Warn& warn) {
  if (extras.lack_of_fit && (!has_tests(model) || model.robust))
    refuse("--lack-of-fit needs a model with no penalty, no noise and classical errors");
  if (extras.refits()) check_refits(model);
  federation.assign_shards(shards);
  for (Member* member : federation.members()) {
    const Site* const likely = namesake(model.ledger, *member);
    if (model.privacy && likely != nullptr)
      refuse_about({.site = member->shard.name},
                   "site {}: validate sends exact errors, which would break the differential privacy of its "
                   "rows. Validate on other rows, or use predict --residuals at the site",
                   member->shard.name);
    member->task.row_spec =
        member->request.row_spec(likely != nullptr ? likely->row_spec() : model.row_spec());
  }
  // A study's sites are under the rules, and so have no use for the sandwich's meat.
  std::optional<Model> classical;
  if (model.robust && federation.is_study()) classical.emplace(model).robust.reset();
  JobDescription job = validation_job(model.basis.spec(), extras);
  job.settled = true;
  survey_for(federation, job);
  for (Member* member : federation.members()) read_as_before(*member, namesake(model.ledger, *member));
  const bool is_unguarded = !federation.is_study() && least_shown_count(federation) <= 1;
  const auto [pass, pooled_values] = model.kind().score_pass(classical ? *classical : model, is_unguarded);
  federation.run(model.basis, GramPass());
  std::vector<PassReport> rows;
  for (const Member* member : extras.refits() ? federation.members() : std::vector<Member*>())
    rows.push_back(member->report);
  std::vector<std::vector<const Site*>> in_model;
  for (Member* member : federation.members()) in_model.push_back(hold_out(model, *member));
  std::optional<Score> total;
  if (pooled_values > 0) {
    total = score_together(federation, model, pass, pooled_values);
  } else {
    federation.run(model.basis, pass);
  }
  pass_on_notes(federation, warn);

  std::vector<Score> scores;
  for (const Member* member : federation.members()) {
    const Site* const likely = member->survey.model_shard ? nullptr : namesake(model.ledger, *member);
    if (compares_sites(model) && model.ledger.knows_rows_by_site() && member->task.argument.empty() &&
        likely != nullptr && !likely->faded &&
        likely->linear_operator == member->task.row_spec.linear_operator) {
      warn({Warning::job,
            fmt::format("site {}: its rows are not those that the model has under this name, or have other "
                        "weights, so it is scored as a new site and has no held-out error",
                        member->shard.name)});
    }
    Score& score =
        scores.emplace_back(Score::from_figures(member->report.figures, model.estimates.responses.size()));
    // These sites' test of an offset allows for neither noise nor clusters.
    if (model.privacy || classical || (model.robust && model.traits().is_linearized)) score.drop_tests();
    const auto counts = [](const Site* site) { return site->weight > 0; };
    if (model.ledger.knows_rows_by_site())
      score.in_model = std::ranges::any_of(in_model[scores.size() - 1], counts);
    score.name = member->shard.name;
    score.rows = member->report.rows;
  }
  if (model.privacy)
    warn(
        {Warning::privacy, "these scores are exact: the rows that they are of have no differential privacy"});
  const auto lacks_test = [](const Score& score) {
    return !std::isnan(score.offset.front()) && std::isnan(score.offset_p.front());
  };
  if (model.robust && !model.privacy && std::ranges::any_of(scores, lacks_test))
    warn({Warning::estimates,
          "with robust errors, a site's offset has no test if the model is nonlinear, or if the site is one "
          "cluster or is under the disclosure rules"});
  if (total && !std::isnan(total->auc) && model.robust && model.ledger.has_weighted_rows())
    warn({Warning::estimates,
          "the errors of the AUC and of the calibration slope take each weight for a count of rows"});
  if (total) settle_auc(*total, scores, federation.members(), warn);
  if (total) scores.push_back(std::move(*total));
  Validation validation{std::move(scores)};
  if (extras.lack_of_fit) validation.lack_of_fit = test_lack_of_fit(federation, model, in_model, warn);
  // The fits need each site's levels, which only its first report has.
  for (std::size_t k = 0; k < rows.size(); ++k) federation.members().at(k)->report = rows[k];
  if (extras.refits()) refit_by_site(federation, model, extras, validation, warn);
  return validation;
}

}  // namespace fedric
