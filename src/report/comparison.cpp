#include "report/comparison.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/text.h"
#include "report/text_table.h"

namespace fedric {
namespace {

using Cells = std::vector<std::string>;

std::string methods_table(const Comparison& comparison, std::size_t response) {
  const double federated = comparison.federated_rmse[response];
  std::vector<Cells> rows{{"Model", "RMSE", "vs federated"}};
  const auto add = [&](const std::string& name, double error) {
    rows.push_back({name, rounded(error), federated > 0 ? rounded(error / federated, 4) + "x" : "NA"});
  };
  add("Federated", federated);
  add("Pooled rows", comparison.pooled_rmse[response]);
  add("Average of the sites' own models", comparison.average_rmse[response]);
  std::vector<std::pair<double, std::string>> alone;
  for (const Comparison::SiteResult& site : comparison.sites) {
    if (!std::isnan(site.alone_rmse[response])) alone.emplace_back(site.alone_rmse[response], site.name);
  }
  std::ranges::sort(alone);
  if (!alone.empty()) {
    for (const auto& [which, at] :
         {std::pair("best", 0UL), {"median", alone.size() / 2}, {"worst", alone.size() - 1}}) {
      add(fmt::format("One site alone, {} ({})", which, alone[at].second), alone[at].first);
    }
  }
  return text_table(rows);
}

std::string sites_table(const Comparison& comparison, std::size_t response) {
  std::vector<Cells> rows{{"", "Training", "Held-out", "Alone, on all", "Alone, on", "Federated, on"},
                          {"Site", "rows", "rows", "held-out rows", "its own", "its own"}};
  for (const Comparison::SiteResult& site : comparison.sites) {
    rows.push_back({site.name, std::to_string(site.train_rows), std::to_string(site.test_rows),
                    rounded(site.alone_rmse[response]), rounded(site.alone_local_rmse[response]),
                    rounded(site.federated_local_rmse[response]), site.singular ? "singular" : ""});
  }
  return text_table(rows, "lrrrrrl");
}

}  // namespace

std::string comparison_table(const Comparison& comparison, const std::vector<std::string>& responses) {
  std::string text;
  for (std::size_t k = 0; k < responses.size() && comparison.test_rows > 0; ++k) {
    text += fmt::format("Error of {} on {} held-out rows, after training on {}:\n\n", printable(responses[k]),
                        comparison.test_rows, comparison.train_rows);
    text += methods_table(comparison, k) + '\n' + sites_table(comparison, k) + '\n';
  }
  if (comparison.test_rows == 0) text += "No rows were held out, so the models are not compared.\n";
  if (comparison.test_rows > 0 && std::ranges::any_of(comparison.sites, &Comparison::SiteResult::singular)) {
    text += "A singular site cannot estimate every term; its own model has 0 for the others.\n";
  }
  text += fmt::format("The saved model has all rows, and differs from their pooled fit by {} (relative).\n",
                      rounded(comparison.pooled_difference, 2));
  return text + fmt::format(
                    "{} on {} sent {} bytes in {}; the used values take {} bytes.\n",
                    counted(comparison.sites.size(), "site"),
                    counted(static_cast<std::size_t>(comparison.ranks), "rank"), comparison.bytes_sent,
                    counted(static_cast<std::size_t>(comparison.messages), "message"), comparison.data_bytes);
}

}  // namespace fedric
