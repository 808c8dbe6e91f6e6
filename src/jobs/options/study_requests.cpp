#include "jobs/options/study_requests.h"

#include "jobs/options/requests.h"
#include "support/text.h"

namespace fedric {

StudyPlace study_place(const Options& options, const std::string& folder) {
  if (folder.empty()) refuse("the path of the study's folder is empty");
  return {folder, options.text("home").value_or(""), options.has("wait"),
          options.positive("timeout").value_or(HUGE_VAL)};
}

LeadRequest lead_request(const Call& call, int ranks, const Notify& notify) {
  const Options& options = call.options;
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
  if (integrator_options(options).method != Integrator::exact || options.text("precision") == "double")
    refuse("a study through a folder takes only the exact integrator, and extended precision");
  if (options.has("share-model") && call.command->find("output") == nullptr)
    refuse("{} makes no model to share", call.command->name);
  LeadRequest request{.place = study_place(options, options.required("exchange")),
                      .roster = options.texts("roster"),
                      .usual = site_request(options, ""),
                      .without = options.texts("without"),
                      .replace = options.text("replace").value_or(""),
                      .share_model = options.has("share-model")};
  bool unread = std::exchange(request.usual.read, {}) != ReadOptions() && site_requests(call).empty();
  for (Options site : call.sites) {
    if (site.has("path")) continue;
    unread = unread || read_options(site) != ReadOptions();
    site.fill_from(options);
    const SiteRequest given = site_request(site, "");
    request.named.push_back({.name = given.name,
                             .weight = given.weight,
                             .linear_operator = given.linear_operator,
                             .weight_column = given.weight_column,
                             .where = given.where});
  }
  if (unread)
    notify("options for reading files do not reach the sites of a study; each gives its own to join");
  return request;
}

JoinRequest join_request(const Call& call) {
  const Options& options = call.options;
  if (options.has("decline") && (options.has("yes") || options.has("dry-run")))
    refuse("--decline goes with neither --yes nor --dry-run");
  if (options.text("approve") == "") refuse("--approve needs the study's code");
  return {.place = study_place(options, call.arguments.at(0)),
          .shards = site_requests(call),
          .approve = options.text("approve").value_or(""),
          .yes = options.has("yes"),
          .decline = options.text("decline"),
          .output = options.text("output").value_or(""),
          .audit_folder = options.text("audit").value_or("")};
}

Home enroll(const Options& options) {
  const std::optional<std::string> card = options.text("output");
  if (card) check_writable(*card);
  Home home = Home::enroll(options.text("home").value_or(""), options.required("name"));
  if (card) {
    check_distinct(*card, home.path() + "/keys.toml");
    write_file(*card, home.card_text());
  }
  return home;
}

}  // namespace fedric
