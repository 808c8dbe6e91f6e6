#include "jobs/validate.h"

#include <cmath>

#include "kinds/table.h"
#include "model/kind/site_data.h"
#include "node/passes/gram_pass.h"

namespace fedric {
namespace {

/// Tells a member that is in the model how to take itself out, and which operator its rows have there.
void hold_out(const Model& model, Member& member) {
  const std::optional<Holdout> holdout =
      find_holdout(model.ledger, changed_shard(member, Precision::extended));
  if (!holdout || holdout->sites.empty()) return;
  WithoutSite without{holdout->sum_weight, member.report.fingerprint, model.ledger.rows(),
                      model.ledger.effective_rows()};
  for (const Site* site : holdout->sites) {
    if (site->weight == 0) continue;
    without.rows -= site->rows;
    without.effective_rows -= site->effective_rows;
  }
  if (!model.kind().iterates()) member.task.argument = to_bytes(without);
  name_site(member, model.basis, holdout->sites.front()->name);
  if (!member.survey.model_shard)
    member.task.row_spec.linear_operator = holdout->sites.front()->linear_operator;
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
  Score total =
      model.kind().pooled_score(model, federation.run_and_sum(model.basis, pass, {false, values}).values);
  total.name = "All";
  total.is_total = true;
  return total;
}

/// Under the rules, a site joins its rows into groups before they enter the total, which blurs their order.
void settle_auc(Score& total, const std::vector<Score>& scores, const std::vector<Member*>& members,
                const Warn& warn) {
  if (scores.size() == 1) total.auc = scores.front().auc;
  double blurred_rows = 0;
  for (const Member* member : members) {
    if (member->survey.rules && member->survey.rules->min_rows_per_level > 1)
      blurred_rows += std::max(member->survey.rules->min_rows_per_level, SiteData::least_guarded_group);
  }
  const double error = blurred_rows / 2 / static_cast<double>(total.rows);
  if (scores.size() > 1 && !std::isnan(total.auc) && error >= 0.005)
    warn({Warning::estimates,
          fmt::format("the AUC of all the sites may be off by about {:.1g}, since the disclosure rules join "
                      "each site's rows into groups first; that does not affect each site's own AUC",
                      error)});
}

}  // namespace

JobDescription validation_job(const BasisSpec& spec) {
  const Kind& kind = kind_of(spec);
  kind.demand_command("validate");
  const auto scoring = std::ranges::find(kind.declared.score_passes, PassOutput::figures, &PassType::output);
  return {"validate", spec, false, {std::string(GramPass::name), std::string(scoring->name)}};
}

std::vector<Score> validate(Federation& federation, const Model& model,
                            const std::vector<SiteRequest>& shards, const Warn& warn) {
  federation.assign_shards(shards);
  for (Member* member : federation.members()) {
    const Site* const likely = namesake(model.ledger, *member);
    if (model.privacy && likely != nullptr)
      refuse_about({.site = member->shard.name},
                   "site {}: validate sends exact errors, which would break the differential privacy of its "
                   "rows. Validate on other rows, or use predict --residuals at the site",
                   member->shard.name);
    member->task.row_spec =
        chosen_row_spec(*member, likely != nullptr ? likely->row_spec() : model.row_spec());
  }
  // A study's sites are under the rules, and so have no use for the sandwich's meat.
  std::optional<Model> classical;
  if (model.robust && federation.is_study()) classical.emplace(model).robust.reset();
  const auto [pass, pooled_values] = model.kind().score_pass(classical ? *classical : model);
  survey_for(federation, {"validate", model.basis.spec(), true, {std::string(GramPass::name), pass.name}});
  federation.run(model.basis, GramPass());
  for (Member* member : federation.members()) hold_out(model, *member);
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
    if (!model.kind().iterates() && model.ledger.knows_rows_by_site() && member->task.argument.empty() &&
        likely != nullptr && !likely->faded &&
        likely->linear_operator == member->task.row_spec.linear_operator) {
      warn({Warning::job, fmt::format("site {}: its rows are not those that the model has under this name, "
                                      "so it has no held-out error",
                                      member->shard.name)});
    }
    Score& score =
        scores.emplace_back(Score::from_figures(member->report.figures, model.estimates.responses.size()));
    // These sites' test of an offset allows for neither noise nor clusters.
    if (model.privacy || classical)
      score.offset_error = score.offset_p = std::vector(score.bias.size(), no_value);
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
          "with robust errors, a site's offset has no test if the site is one cluster, or is under the "
          "disclosure rules"});
  if (total) settle_auc(*total, scores, federation.members(), warn);
  if (total) scores.push_back(std::move(*total));
  return scores;
}

}  // namespace fedric
