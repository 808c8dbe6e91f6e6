#include "jobs/members.h"

#include <algorithm>

#include "basis/derivation.h"

namespace fedric {

Measure chosen_measure(const Member& member, const Measure& fallback) {
  return {member.request.linear_operator.value_or(fallback.linear_operator),
          member.request.weight_column.value_or(fallback.weight_column),
          member.request.where.value_or(fallback.where)};
}

void name_site(Member& member, const Basis& basis, const std::string& name) {
  std::vector<std::string> columns = column_names(basis);
  if (const std::string& where = member.task.measure.where; !where.empty())
    std::ranges::copy(underlying_names(Derivation::condition(where).inputs()), std::back_inserter(columns));
  if (!member.survey.stand_in && std::ranges::count(columns, site_column) > 0)
    member.task.measure.site = name == member.shard.name ? "" : name;
}

const Site* namesake(const Ledger& ledger, const Member& member) {
  const Site* const in_folder = ledger.find(member.folder + '/' + member.shard.name);
  return in_folder != nullptr ? in_folder : ledger.find(member.shard.name);
}

Portion portion_of(const Member& member, Precision precision) {
  const Report& report = member.report;
  Portion portion{.name = member.shard.name,
                  .rounding = gram_rounding(precision),
                  .weight = member.request.weight,
                  .linear_operator = member.request.linear_operator,
                  .logs_weights = report.shape.values > 0};
  if (const std::optional<StandIn>& stand_in = member.survey.stand_in) {
    if (fingerprint_of(stand_in->sites) != report.fingerprint)
      fail("site {}: its model changed while it was being read", portion.name);
    for (const Site& site : stand_in->sites) {
      if (member.request.where.value_or(site.where) == site.where) continue;
      refuse_about({.site = portion.name},
                   "site {}: --where cannot choose among the rows of a model; train it with the same --where",
                   portion.name);
    }
    portion.parts = stand_in->sites;
    portion.rounding = stand_in->rounding;
    portion.stands_in = true;
    return portion;
  }
  portion.parts = {{.name = member.shard.name,
                    .folder = member.folder,
                    .rows = report.rows,
                    .dropped = report.dropped.value_or(0),
                    .dropped_withheld = !report.dropped,
                    .fingerprint = report.fingerprint,
                    .added = {report.fingerprint},
                    .linear_operator = member.task.measure.linear_operator,
                    .weight_column = member.task.measure.weight_column,
                    .precision = precision,
                    .effective_rows = static_cast<double>(report.rows),
                    .rules = member.survey.rules,
                    .where = member.task.measure.where}};
  return portion;
}

void pass_on_notes(Federation& federation, const Notify& notify) {
  for (const Member* member : federation.failed())
    notify(fmt::format("skipped site {}: {}", member->shard.name, member->fault->message));
  for (const Member* member : federation.members()) {
    const Report& report = member->report;
    for (const std::string& note : report.notes) notify(fmt::format("site {}: {}", member->shard.name, note));
    if (report.dropped == 0) continue;
    notify(fmt::format("site {}: dropped {}, for a missing value{}", member->shard.name,
                       report.dropped
                           ? fmt::format("{} of {} rows", *report.dropped, *report.dropped + report.rows)
                           : "too few rows to tell how many",
                       member->task.measure.weight_column.empty() ? "" : " or a weight of 0"));
  }
}

void settle_kinds(const std::function<std::string(const std::vector<std::string>&)>& attempt) {
  std::vector<std::string> doubted;
  for (std::string column; !(column = attempt(doubted)).empty(); doubted.push_back(column)) {
    if (std::ranges::count(doubted, column) > 0)
      fail("the column '{}' is not of the kind that it was a moment ago; has its shard changed?", column);
  }
}

void survey_for(Federation& federation, const Brief& brief) {
  settle_kinds([&](const std::vector<std::string>& doubted) {
    const std::vector<SiteSurvey> surveys = federation.survey(brief, doubted);
    return doubt_or_throw(doubted, [&] { check_kinds(brief.spec, surveys); });
  });
}

std::string doubt_or_throw(const std::vector<std::string>& doubted, const std::function<void()>& agree) {
  try {
    agree();
  } catch (const InputError& error) {
    if (error.column().empty() || std::ranges::count(doubted, error.column()) > 0) throw;
    return error.column();
  }
  return "";
}

}  // namespace fedric
