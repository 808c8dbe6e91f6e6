#include "jobs/validate.h"

#include "model/kind/kind.h"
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

}  // namespace

std::vector<Score> validate(Federation& federation, const Model& model,
                            const std::vector<SiteRequest>& shards, const Notify& notify) {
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
  const auto [pass, pooled_values] = model.kind().score_pass(model);
  survey_for(federation, {"validate", model.basis.spec(), true, {std::string(GramPass::name), pass.name}});
  federation.run(model.basis, GramPass());
  for (Member* member : federation.members()) hold_out(model, *member);
  std::optional<Score> total;
  if (pooled_values > 0) {
    total = score_together(federation, model, pass, pooled_values);
  } else {
    federation.run(model.basis, pass);
  }
  pass_on_notes(federation, notify);

  std::vector<Score> scores;
  for (const Member* member : federation.members()) {
    const Site* const likely = member->survey.model_shard ? nullptr : namesake(model.ledger, *member);
    if (!model.kind().iterates() && member->task.argument.empty() && likely != nullptr && !likely->faded &&
        likely->linear_operator == member->task.row_spec.linear_operator) {
      notify(fmt::format(
          "site {}: its rows are not those that the model has under this name, so it has no held-out error",
          member->shard.name));
    }
    Score& score =
        scores.emplace_back(Score::from_figures(member->report.figures, model.estimates.responses.size()));
    // The test of an offset does not allow for noise.
    if (model.privacy) score.offset_error = score.offset_p = std::vector(score.bias.size(), no_value);
    score.name = member->shard.name;
    score.rows = member->report.rows;
  }
  if (model.privacy) notify("these scores are exact: the rows that they are of have no differential privacy");
  if (total) scores.push_back(std::move(*total));
  return scores;
}

}  // namespace fedric
