#include "jobs/options/job_requests.h"
#include "support/text.h"

namespace fedric {

StudyPlace study_place(const Options& options, const std::string& folder) {
  if (folder.empty()) refuse("the path of the study's folder is empty");
  return {folder, options.home, options.wait, options.timeout.value_or(HUGE_VAL)};
}

LeadRequest lead_request(const Request& request, int ranks, const Warn& warn) {
  const Options& options = request.options;
  if (ranks > 1)
    refuse("the lead of a study runs as one process; to bring many shards, put it on the roster and join");
  constexpr auto refused = std::to_array<std::pair<const char*, const char*>>({
      {"no-mask", "its sums are always masked"},
      {"topology", "each site answers the lead"},
      {"skip-failed", "the sites approve each other; use --without"},
      {"policy", "each site sets its own rules"},
      {"dry-run", "the lead sends only the job; a site can run join --dry-run"},
      {"audit", "the lead sends only the job; a site can run join --audit"},
  });
  for (const auto& [name, reason] : refused) {
    if (options.has(name)) refuse("a study through a folder takes no --{}: {}", name, reason);
  }
  if (options.integrator.method != Integrator::exact || options.precision != Precision::extended)
    refuse("a study through a folder takes only the exact integrator, and extended precision");
  if (options.share_model && request.command->find("output") == nullptr)
    refuse("{} makes no model to share", request.call.command);
  LeadRequest lead{.place = study_place(options, *options.exchange),
                   .roster = options.roster,
                   .usual = site_request(options, ""),
                   .without = options.without,
                   .replace = options.replace,
                   .share_model = options.share_model,
                   .start = request.start(),
                   .typed_settings = request.settings(true)};
  bool unread = std::exchange(lead.usual.read, {}) != ReadOptions() && site_requests(request).empty();
  for (const Options& site : request.sites) {
    if (site.path) continue;
    unread = unread || site.read != options.read;
    lead.named.push_back({.name = site.name,
                          .weight = site.weight,
                          .linear_operator = site.linear_operator,
                          .weight_column = site.weight_column,
                          .where = site.where,
                          .uncertainty = site.uncertainty});
  }
  if (unread)
    warn({Warning::job,
          "options for reading files do not reach the sites of a study; each gives its own to join"});
  return lead;
}

}  // namespace fedric
