#include "jobs/members.h"

#include <algorithm>
#include <set>

#include "basis/derivation.h"
#include "node/disclosure/refusal.h"
#include "store/model_file.h"
#include "support/files.h"

namespace fedric {

void name_site(Member& member, const Basis& basis, const std::string& name) {
  std::vector<std::string> columns = basis.column_names();
  if (const std::string& where = member.task.row_spec.where; !where.empty())
    std::ranges::copy(underlying_names(Derivation::condition(where).inputs()), std::back_inserter(columns));
  if (!member.survey.model_shard && std::ranges::count(columns, site_column) > 0)
    member.task.row_spec.site = name == member.shard.name ? "" : name;
}

const Site* namesake(const Ledger& ledger, const Member& member) {
  const Site* const in_folder = ledger.find(member.folder + '/' + member.shard.name);
  return in_folder != nullptr ? in_folder : ledger.find(member.shard.name);
}

bool read_as_before(Member& member, const Site* site) {
  if (site == nullptr || site->former_columns.empty() || member.survey.model_shard) return true;
  if (member.survey.rules) return false;
  member.task.row_spec.former_columns = site->former_columns;
  return true;
}

ChangedShard changed_shard(const Member& member, Precision precision) {
  const PassReport& report = member.report;
  ChangedShard shard{.name = member.shard.name,
                     .rounding = gram_rounding(precision),
                     .weight = member.request.weight,
                     .linear_operator = member.request.linear_operator,
                     .logs_weights = report.shape.values > 0};
  if (const std::optional<ModelShard>& model_shard = member.survey.model_shard) {
    if (fingerprint_of(model_shard->sites) != report.fingerprint)
      fail("site {}: its model changed while it was being read", shard.name);
    for (const Site& site : model_shard->sites) {
      if (member.request.where.value_or(site.where) == site.where) continue;
      refuse_about({.site = shard.name},
                   "site {}: --where cannot choose among the rows of a model; train it with the same --where",
                   shard.name);
    }
    for (const Site& site : model_shard->sites) {
      if (member.request.uncertainty.over(site.uncertainty) == site.uncertainty) continue;
      refuse_about(
          {.site = shard.name},
          "site {}: the uncertainties of a model's rows cannot be changed; train it with the same ones",
          shard.name);
    }
    shard.parts = model_shard->sites;
    shard.rounding = model_shard->rounding;
    if (const std::optional<StateRounding>& own = model_shard->own_rounding)
      std::tie(shard.rounding, shard.column_roundoff) = std::tie(own->relative, own->of_columns);
    shard.is_model = true;
    return shard;
  }
  shard.parts = {{.name = member.shard.name,
                  .folder = member.folder,
                  .rows = report.rows,
                  .dropped = report.dropped.value_or(0),
                  .dropped_withheld = !report.dropped,
                  .fingerprint = report.fingerprint,
                  .added = {report.fingerprint},
                  .linear_operator = member.task.row_spec.linear_operator,
                  .weight_column = member.task.row_spec.weight_column,
                  .precision = precision,
                  .effective_rows = static_cast<double>(report.rows),
                  .rules = member.survey.rules,
                  .where = member.task.row_spec.where,
                  .uncertainty = member.task.row_spec.uncertainty}};
  return shard;
}

void check_spares_shards(const std::string& output, const Federation& federation) {
  if (is_model_file(output)) return;
  for (const std::string& path : federation.paths()) check_distinct(output, path);
}

double least_shown_count(Federation& federation) {
  double least = 0;
  for (const Member* member : federation.members())
    least = std::max(least, member->survey.rules.value_or(Rules::none()).min_rows_per_level);
  return least;
}

void pass_on_notes(Federation& federation, const Warn& warn) {
  for (const Member* member : federation.failed())
    warn({Warning::job, fmt::format("skipped site {}: {}", member->shard.name, member->fault->message)});
  std::set<std::string> of_totals;
  for (const Member* member : federation.members()) {
    const PassReport& report = member->report;
    for (const std::string& note : report.notes) {
      if (!note.starts_with(over_all_sites))
        warn({Warning::data, fmt::format("site {}: {}", member->shard.name, note)});
      if (note.starts_with(over_all_sites) && of_totals.insert(note).second) warn({Warning::data, note});
    }
    if (report.dropped == 0) continue;
    warn({Warning::missing,
          fmt::format("site {}: dropped {}, for a missing value{}", member->shard.name,
                      report.dropped
                          ? fmt::format("{} of {} rows", *report.dropped, *report.dropped + report.rows)
                          : "too few rows to tell how many",
                      member->task.row_spec.weight_column.empty() ? "" : " or a weight of 0")});
  }
  const auto [used, dropped] = federation.pooled_rows().value_or(Federation::PooledRows());
  if (dropped > 0)
    warn({Warning::missing, fmt::format("the sites dropped {}, for a missing value; 'complete' in the plan's "
                                        "population would give all the analyses the same rows",
                                        static_cast<double>(dropped) < least_shown_count(federation)
                                            ? "too few rows to tell how many"
                                            : fmt::format("{} of {} rows", dropped, used + dropped))});
}

void resolve_column_types(const std::function<std::string(const std::vector<std::string>&)>& attempt) {
  std::vector<std::string> ambiguous;
  for (std::string column; !(column = attempt(ambiguous)).empty(); ambiguous.push_back(column)) {
    if (std::ranges::count(ambiguous, column) > 0)
      fail("the column '{}' is not of the kind that it was a moment ago; has its shard changed?", column);
  }
}

void survey_for(Federation& federation, const JobDescription& job) {
  resolve_column_types([&](const std::vector<std::string>& ambiguous) {
    const std::vector<SiteSurvey> surveys = federation.survey(job, ambiguous);
    return ambiguous_column(ambiguous, [&] { check_kinds(job.spec, surveys); });
  });
}

std::string ambiguous_column(const std::vector<std::string>& ambiguous, const std::function<void()>& agree) {
  try {
    agree();
  } catch (const InputError& error) {
    if (error.column().empty() || std::ranges::count(ambiguous, error.column()) > 0) throw;
    return error.column();
  }
  return "";
}

}  // namespace fedric
