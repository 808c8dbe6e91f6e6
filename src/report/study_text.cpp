#include "report/result.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "report/text_table.h"
#include "support/text.h"

namespace fedric {

std::string status_json(const StudyStatus& status) {
  using Json = nlohmann::ordered_json;
  Json sites = Json::array(), files = Json::array();
  for (const StudyStatus::Site& site : status.sites) {
    sites.push_back({{"name", site.name},
                     {"key", site.key},
                     {"asked", site.asked},
                     {"answered", site.answered},
                     {"declined", site.declined}});
  }
  for (const auto& [path, to] : status.to_send) files.push_back({{"file", path}, {"to", to}});
  const Json json{{"state", status.state}, {"code", status.code},       {"lead", status.lead},
                  {"job", status.job},     {"began", status.began},     {"reason", status.reason},
                  {"sites", sites},        {"awaited", status.awaited}, {"send", files}};
  return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
}

std::string status_table(const StudyStatus& status) {
  if (status.state == "none") return "The folder has no study that this home leads or is invited to.\n";
  std::vector<std::vector<std::string>> rows{{"Site", "Key", "Letters to it", "Answers", ""}};
  for (const StudyStatus::Site& site : status.sites) {
    rows.push_back({site.name, site.key, std::to_string(site.asked), std::to_string(site.answered),
                    site.declined                                       ? "declined"
                    : std::ranges::count(status.awaited, site.name) > 0 ? "awaited"
                                                                        : ""});
  }
  return fmt::format("Study {}: {}{}\nLed by {}, since {}\nJob: {}\n\n{}\n{}{}", status.code, status.state,
                     status.reason.empty() ? "" : " (" + status.reason + ")", status.lead, status.began,
                     status.job, text_table(rows, "llrrl"),
                     status.awaited.empty() ? "" : "Next to run: " + join(status.awaited) + '\n',
                     status.sending_text());
}

}  // namespace fedric
