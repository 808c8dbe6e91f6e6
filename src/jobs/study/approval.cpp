#include "jobs/study/approval.h"

#include <algorithm>
#include <map>

#include "basis/propensity.h"
#include "coordinator/study/respondent.h"
#include "jobs/study/study.h"
#include "kinds/table.h"
#include "node/disclosure/consent.h"
#include "node/passes/refit_pass.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The sites that are in one study and not in the other.
std::vector<std::string> odd_sites(const Invitation& one, const Invitation& other) {
  std::vector<std::string> names;
  for (const auto& [having, lacking] : {std::pair(&one, &other), {&other, &one}}) {
    for (const Card& card : having->roster) {
      if (std::ranges::count(lacking->roster, card) == 0) names.push_back(card.name);
    }
  }
  return names;
}

void add_once(std::vector<std::string>& list, const std::vector<std::string>& more) {
  for (const std::string& item : more) {
    if (std::ranges::count(list, item) == 0) list.push_back(item);
  }
}

std::string listed(const std::vector<std::string>& phrases) {
  std::string text;
  for (const std::string& phrase : phrases) text += "  - " + phrase + '\n';
  return text;
}

std::string before_releases(std::optional<RuleSet> rule_set) {
  return rule_set == RuleSet::instruments
             ? "You have said that the rows are not people, so no rule judges them. The lead may take:\n"
             : "Under the disclosure rules, the lead may take:\n";
}

bool refits(const JobDescription& job) { return std::ranges::count(job.passes, RefitPass::name) > 0; }

constexpr const char* refit_caution =
    "Take care: it fits the model again site by site, so the lead learns this site's own sums.";

std::string job_terms(const Invitation& invitation, std::size_t own, std::optional<RuleSet> rule_set) {
  const std::size_t sites = invitation.roster.size();
  std::string text;
  for (std::size_t party_id = 1; party_id <= sites; ++party_id) {
    if (const std::string job = job_text(invitation, party_id); job != job_text(invitation, own))
      text += fmt::format("  At {}: {}\n", invitation.party(party_id).name, job);
  }
  if (const BasisSpec& spec = invitation.job.spec; !spec.dot.empty())
    text += "  '.' means: " + printable(join(spec.dot)) + '\n';
  const std::optional<Noise>& noise = invitation.job.noise;
  text += noise ? fmt::format(
                      "Under differential privacy, at ε = {} if {} of the sites keep their noise secret, the "
                      "lead may take:\n",
                      noise->epsilon, noise->honest_sites)
                : before_releases(rule_set);
  text += listed(SiteJob{invitation.job, invitation.row_specs[own - 1], ReadOptions()}.releases(false));
  if (sites > 1 && is_uneven(invitation))
    text +=
        "Take care: the sites have unequal weights or operators, which can let the lead tell their sums "
        "apart.\n";
  if (sites > 1 && tells_sites_apart(invitation))
    text +=
        "Take care: the job uses 'site', so the lead learns some sums of this site alone, such as its "
        "means.\n";
  if (refits(invitation.job)) text += refit_caution + std::string("\n");
  return text;
}

/// What an analysis does, for a reader who knows no formulas. Its command line follows, and has all of it.
std::string in_plain_words(const PlanDescription::Analysis& analysis) {
  const BasisSpec& spec = analysis.job.spec;
  const FormulaNeeds needs = needs_of(spec);
  const std::string columns = needs.has_dot ? "every column that this site allows" : join(needs.columns);
  if (!analysis.model.empty())
    return fmt::format("how well the model of '{}' predicts; the lead sees this site's own scores",
                       analysis.model);
  if (analysis.job.command == "describe")
    return fmt::format(
        "a table of the counts, means{} of {}",
        analysis.job.passes.size() > 1 ? ", standard deviations and quartiles" : " and standard deviations",
        columns);
  if (analysis.job.command == "survival")
    return fmt::format("survival curves from {}, with the numbers at risk and of events at each of the times",
                       columns);
  return "a regression model that relates " + columns;
}

}  // namespace

std::string plan_terms(const PlanDescription& plan, std::optional<RuleSet> rule_set, bool as_rank) {
  const Eligibility& population = plan.population;
  std::string rows = population.where.empty() ? "all" : "those where " + population.where;
  if (!population.complete.empty()) rows += ", if they have a value of " + join(population.complete);
  std::vector<std::string> columns, releases, lines;
  std::map<std::string, std::vector<std::string>> takers;
  bool has_dot = false;
  for (std::size_t k = 0; k < plan.analyses.size(); ++k) {
    const PlanDescription::Analysis& analysis = plan.analyses[k];
    const JobDescription job = within_plan(analysis.job, plan.part(k));
    const std::vector<std::string> named = plan.columns(analysis);
    has_dot = has_dot || needs_of(job.spec).has_dot;
    add_once(columns, named);
    const SiteJob at_site{job, analysis.row_spec, ReadOptions()};
    const std::vector<std::string> taken = at_site.releases(as_rank);
    add_once(releases, taken);
    for (const std::string& phrase : taken) takers[phrase].push_back(analysis.name);
    // The first is the flow of rows, unless the lead's program has been changed.
    if (k == 0 && analysis.is_flow()) continue;
    lines.push_back(fmt::format(
        "  {}: {}{}", analysis.name, in_plain_words(analysis),
        analysis.row_spec.where.empty() ? "" : "; only the rows where " + analysis.row_spec.where));
    if (const auto formula = Propensity::formula_in(analysis.row_spec.weight_column))
      lines.back() +=
          "; each row is weighted by one over the chance of its treatment, from the model " + *formula;
    lines.push_back("      " + at_site.command_line());
    if (const std::string why = plan.why_not_pooled(analysis); plan.asks_pooled && !why.empty())
      lines.push_back("      This site's own rows must pass the rules for it, since " + why + '.');
    if (refits(analysis.job)) lines.push_back(std::string("      ") + refit_caution);
    if (std::ranges::count(named, site_column) > 0)
      lines.emplace_back(
          "      Take care: it uses 'site', so the lead learns some sums of this site alone, such as its "
          "means.");
  }
  std::string text = fmt::format("  Rows:      {}\n  Columns:   {}\nThe analyses:\n", printable(rows),
                                 has_dot ? "every one that this site allows" : printable(join(columns)));
  for (const std::string& line : lines) text += printable(line) + '\n';
  text +=
      "No row leaves this site. It sends counts and sums over its rows, under masks that come off only when "
      "all the sites' are added up.\n";
  const bool is_pooled = plan.asks_pooled && rule_set != RuleSet::instruments;
  if (is_pooled) {
    text += fmt::format(
        "The plan asks for pooled rules. A group of people that is too small at this site may then be "
        "counted, if it has enough rows at three sites or more. This site {}, and refuses an analysis whose "
        "total is too small. In detail, the lead may take:\n",
        as_rank ? "takes rank 0's word for those counts" : "adds up those counts itself");
  } else {
    // Outside a study, a site may be under no rules.
    text += as_rank ? "The plan may take:\n" : before_releases(rule_set);
  }
  for (std::string& phrase : releases) {
    const std::vector<std::string>& names = takers[phrase];
    if (2 * names.size() < plan.analyses.size())
      phrase = printable(fmt::format("for {}: {}", join(names), phrase));
  }
  text += listed(releases);
  if (is_pooled)
    text +=
        "Take care: sites that work together with the lead, or that have its results, can subtract their own "
        "rows. If all the others did, they would have this site's sums, however few its rows.\n";
  return text;
}

std::string approval_text(const StudyRecord& record, const std::vector<Invitation>& earlier,
                          std::optional<RuleSet> rule_set) {
  const Invitation& invitation = record.invitation;
  const std::size_t sites = invitation.roster.size();
  std::string text = fmt::format("Study {}\n  Asked by:  {}, with the key {}\n", invitation.code(),
                                 invitation.lead.name, invitation.lead.fingerprint());
  std::vector<std::string> names;
  names.reserve(sites);
  for (const Card& card : invitation.roster)
    names.push_back(card.name + (names.size() + 1 == record.party_id ? " (this site)" : ""));
  text += fmt::format("  Sites:     {}\n", join(names));
  for (const std::string& id : invitation.replaces) text += "  Replaces:  " + short_code(id) + '\n';
  text += fmt::format("  Job:       {}\n", job_text(invitation, record.party_id));
  text += invitation.plan ? plan_terms(*invitation.plan, rule_set, false)
                          : job_terms(invitation, record.party_id, rule_set);
  const std::optional<Noise>& noise = invitation.job.noise;
  if (sites == 1 && !noise) text += "Take care: this is the only site, so the lead learns its own sums.\n";
  if (sites == 2 && (!noise || noise->honest_sites > 1))
    text += "Take care: with two sites, each can work out the other's sums from the model.\n";
  for (const Invitation& other : earlier) {
    const std::vector<std::string> odd = odd_sites(invitation, other);
    if (odd.size() == 1 || (!odd.empty() && std::ranges::count(invitation.replaces, other.id()) > 0))
      text += fmt::format(
          "Take care: this site gave sums to the study {}, which differs only by {}. Whoever has both "
          "totals learns that difference.\n",
          other.code(), join(odd));
  }
  if (!earlier.empty() && invitation.plan && invitation.plan->asks_pooled && rule_set != RuleSet::instruments)
    text +=
        "Take care: this site has given sums before, and pooled rules add up their counts before they can "
        "refuse. If only a few rows have come or gone since, the lead can tell which groups those are in.\n";
  return text +
         fmt::format(
             "Every site must see the same code, {}; compare it with the lead and the others by telephone.\n",
             invitation.code());
}

}  // namespace fedric
