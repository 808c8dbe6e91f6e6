#include "jobs/plan/plan.h"

#include <algorithm>
#include <sstream>

#include "basis/propensity.h"
#include "jobs/job.h"
#include "jobs/options/job_requests.h"
#include "jobs/plan/row_flow.h"
#include "jobs/study/approval.h"
#include "jobs/validate.h"
#include "node/disclosure/refusal.h"
#include "node/passes/pass_table.h"

namespace fedric {
namespace {

/// No analysis can have this name.
constexpr const char* flow_name = "(flow of rows)";

void check_sites_are_alike(const Request& request) {
  for (const auto* sites : {&request.sites, &request.rows}) {
    for (const Options& site : *sites) {
      for (const std::string name : {"where", "weight", "weight-column", "operator", "uncertainty",
                                     "uncertainty-of", "shared-uncertainty"}) {
        if (site.has(name))
          refuse("a plan treats all its sites alike, so give --{} to an analysis and not to a site", name);
      }
    }
  }
  if (request.options.exchange && (!site_requests(request).empty() || !request.rows.empty()))
    refuse("the lead of a plan brings no shard of its own; put it on the roster, and join");
}

PlanFile::Analysis with_weight(PlanFile::Analysis analysis, const std::string& weight) {
  analysis.words["weight-column"] = {weight};
  return analysis;
}

/// Every site refuses a total alike, so that is not the first one's doing.
std::string refusal_of(const Error& error) {
  const std::string message = error.what(), site = "site " + error.site() + ": ";
  return is_about_total(message) && message.starts_with(site) ? message.substr(site.size()) : message;
}

}  // namespace

Plan::Plan(const Request& request, Link& link, Activity& activity)
    : request_(request),
      file_(request.plan.value()),
      link_(link),
      activity_(activity),
      description_{file_.title,
                   file_.rule_set == RuleSet::pooled,
                   file_.population,
                   file_.levels,
                   {{flow_name, "", flow_job()}}} {
  check_sites_are_alike(request);
  for (const PlanFile::Analysis& analysis : file_.analyses) {
    try {
      if (find_command(analysis.command).federated) description_.analyses.push_back(describe(analysis));
    } catch (const InputError& error) {
      refuse_at(analysis.place, "the analysis '{}': {}", analysis.name, error.what());
    }
  }
}

std::optional<std::size_t> Plan::index_of(const std::string& name) const {
  const auto found = std::ranges::find(description_.analyses, name, &PlanDescription::Analysis::name);
  if (found == description_.analyses.end()) return std::nullopt;
  return found - description_.analyses.begin();
}

// The job is led as a study whose sites never answer. Its first letter then says what it would ask.
PlanDescription::Analysis Plan::first_request_of(const PlanFile::Analysis& analysis) const {
  std::vector<SiteRequest> sites(request_.options.roster.size() > 1 ? 2 : 1,
                                 site_request(request_.with(analysis.words), ""));
  for (std::size_t k = 0; k < sites.size(); ++k) sites[k].name = sites[k].path = std::to_string(k + 1);
  Mail mail(sites.size() + 1);
  Link link(mail_transport(mail, 0));
  Federation federation(link, {}, activity_, sites);
  try {
    run_command(analysis, nullptr, &federation, [](const Warning&) {});
  } catch (const Waiting&) {
    auto order = std::get<SurveyOrder>(decode(mail.outgoing[1].at(0), Wire::letters));
    return {analysis.name, "", std::move(order.job), order.tasks.at(0).row_spec};
  }
  fail("the analysis '{}' asks nothing of the sites", analysis.name);
}

PlanDescription::Analysis Plan::describe(const PlanFile::Analysis& analysis) const {
  if (!analysis.propensity.empty()) {
    const std::optional<std::size_t> index = index_of(analysis.propensity);
    const BasisSpec spec = index ? description_.analyses[*index].job.spec : BasisSpec();
    Propensity::check(spec);
    return first_request_of(with_weight(analysis, Propensity::unfitted(spec.formula)));
  }
  if (analysis.model.empty()) return first_request_of(analysis);
  std::string trained = analysis.model;
  while (!index_of(trained))
    trained = std::ranges::find(file_.analyses, trained, &PlanFile::Analysis::name)->model;
  const PlanDescription::Analysis& parent = description_.analyses[index_of(trained).value()];
  const Options options = request_.with(analysis.words);
  return {analysis.name, trained, validation_job(parent.job.spec, options.extras),
          site_request(options, "").row_spec(parent.row_spec)};
}

Result Plan::run_command(const PlanFile::Analysis& analysis, const std::shared_ptr<const Model>& model,
                         Federation* federation, const Warn& warn) const {
  Call call{.command = analysis.command, .model = model, .factor_levels = request_.call.factor_levels};
  if (!analysis.model.empty()) call.arguments = {analysis.model};
  Request request(call, false);
  request.words = analysis.words;
  // An analysis that is still being described has no index, and is given no shard.
  if (const std::optional<std::size_t> index = index_of(analysis.name)) {
    request.words["where"] = {description_.row_spec(description_.analyses[*index]).where};
    request.words.insert(request_.words.begin(), request_.words.end());
    // The ranks have their simulators already, and not every analysis needs one.
    request.words.erase("simulator");
    std::erase_if(request.words,
                  [&](const auto& word) { return request.command->find(word.first) == nullptr; });
    for (const std::string& shard : request_.listed_shards()) {
      if (std::ranges::count(request_.sites, shard, &Options::path) == 0)
        request.site_words.push_back({{"path", {shard}}});
    }
    std::ranges::copy(request_.site_words, std::back_inserter(request.site_words));
  }
  request.parse(std::nullopt);
  return run_in_plan(request, warn, link_, activity_, federation);
}

void Plan::run_analysis(const PlanFile::Analysis& planned, const Federate& federate, const Models& models,
                        PlanResult::Analysis& outcome) const {
  const PlanFile::Analysis analysis =
      planned.propensity.empty() ? planned
                                 : with_weight(planned, propensity_weight(*models.at(planned.propensity)));
  const std::optional<std::size_t> index = index_of(analysis.name);
  const Warn warn = [&](const Warning& warning) {
    if (!request_.options.silences(warning)) outcome.warnings.push_back(warning);
  };
  const auto run = [&](Federation* federation) {
    try {
      Result result = run_command(analysis, analysis.model.empty() ? nullptr : models.at(analysis.model),
                                  federation, warn);
      // A model that was only read has had its own warnings.
      result.warnings.clear();
      outcome.result = std::make_shared<const Result>(std::move(result));
    } catch (const Waiting&) {
      throw;
    } catch (const Error& error) {
      if (activity_.cancelled() ||
          (federation != nullptr && !federation->is_study() && !federation->can_go_on()))
        throw;
      outcome.refusal = refusal_of(error);
      if (!outcome.why_not_pooled.empty() && names_a_rule(outcome.refusal))
        outcome.refusal +=
            fmt::format(". The pooled rules do not cover it, since {}, so every site must pass alone",
                        outcome.why_not_pooled);
    }
  };
  if (!index) return run(nullptr);
  outcome.where = description_.analyses[*index].row_spec.where;
  if (description_.asks_pooled)
    outcome.why_not_pooled = description_.why_not_pooled(description_.analyses[*index]);
  RowSpec row_spec = description_.row_spec(description_.analyses[*index]);
  if (Propensity::formula_in(row_spec.weight_column))
    row_spec.weight_column = analysis.words.contains("weight-column")
                                 ? analysis.words.at("weight-column").front()
                                 : models.at(analysis.model)->weight_column;
  federate(*index + 1, [&](Federation& federation) {
    federation.begin_analysis(description_.part(*index), row_spec, request_.with(analysis.words).weight);
    run(&federation);
  });
}

PlanResult Plan::run(const Federate& federate) const {
  PlanResult result{.title = file_.title};
  bool waits = false;
  const auto attempt = [&](const std::function<void()>& work) {
    try {
      work();
    } catch (const Waiting&) {
      waits = true;
    }
  };
  attempt([&] {
    federate(1, [&](Federation& federation) {
      federation.begin_analysis(description_.part(0), description_.row_spec(description_.analyses.front()));
      result.flow = count_flow(federation, site_requests(request_), file_.population);
      result.rule_set = file_.rule_set.value_or(RuleSet::site);
      for (const Member* member : federation.members()) {
        result.sites.push_back(member->shard.name);
        if (member->survey.rules.value_or(Rules::none()) == Rules::none()) result.rule_set.reset();
      }
    });
  });
  Models models;
  for (const PlanFile::Analysis& analysis : file_.analyses) {
    PlanResult::Analysis& outcome =
        result.analyses.emplace_back(PlanResult::Analysis{analysis.name, analysis.command, analysis.model});
    outcome.propensity = analysis.propensity;
    if (const std::string& needed = analysis.model.empty() ? analysis.propensity : analysis.model;
        !needed.empty() && !models.contains(needed)) {
      outcome.refusal = fmt::format("it needs the model of '{}', which was refused", needed);
      continue;
    }
    attempt([&] { run_analysis(analysis, federate, models, outcome); });
    if (outcome.result && outcome.result->made)
      models[analysis.name] = {outcome.result, &*outcome.result->made};
  }
  if (waits) throw Waiting("a letter has yet to come");
  return result;
}

void Plan::preview(Federation& federation) const {
  std::istringstream terms("The plan\n" + plan_terms(description_, std::nullopt, true));
  for (std::string line; std::getline(terms, line);) federation.options().node.preview(line);
  for (std::size_t k = 0; k < description_.analyses.size(); ++k) {
    const PlanDescription::Analysis& analysis = description_.analyses[k];
    const RowSpec row_spec = description_.row_spec(analysis);
    federation.begin_analysis(description_.part(k), row_spec);
    federation.assign_shards(site_requests(request_));
    for (Member* member : federation.members()) member->task = {.row_spec = row_spec};
    try {
      BasisSpec spec = analysis.job.spec;
      agree_on_columns(spec, federation.survey(analysis.job), row_spec.weighting());
      federation.run(Basis(std::move(spec)), first_pass(analysis.job));
    } catch (const InputError& error) {
      if (k == 0) throw;
      federation.options().node.preview(
          fmt::format("  It would refuse '{}': {}", analysis.name, error.what()));
    }
  }
}

}  // namespace fedric
