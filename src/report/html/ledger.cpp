#include <algorithm>

#include "report/html/chart.h"
#include "report/html/sections.h"
#include "report/summary.h"

namespace fedric::html {
namespace {

double weighted_rows(const Site& site) {
  return site.weight * (site.faded ? site.effective_rows : static_cast<double>(site.rows));
}

Html site_name(const Site& site) {
  const std::string notes = site_description(site);
  return notes.empty() ? text(site.name) : markup("{} <small>{}</small>", site.name, notes);
}

Html site_table(const std::vector<Site>& sites) {
  double total = 0, largest = 0;
  for (const Site& site : sites) {
    total += weighted_rows(site);
    largest = std::max(largest, weighted_rows(site));
  }
  const Axis axis{.to = largest};
  Grid table({{text("Site")},
              {text("Rows"), "number"},
              {text("Dropped"), "number extra"},
              {text("Weight"), "number"},
              {text("Share"), "number"},
              {{}, "strip"}});
  for (const Site& site : sites) {
    table.add_row({site_name(site), markup("{}", site.rows), text(dropped_text(site)), number(site.weight),
                   total > 0 ? markup("{}%", number(weighted_rows(site) / total * 100, 3)) : number(no_value),
                   Strip(axis).range(0, weighted_rows(site), "bar").finish()});
  }
  return note(text("A site's share is its rows times its weight, out of the total. It does not count the "
                   "weights of single rows.")) +
         table.finish();
}

}  // namespace

Html sites_section(const Ledger& ledger) {
  if (!ledger.knows_rows_by_site()) {
    Grid names({{text("Site")}});
    for (const Site& site : ledger.sites) names.add_row({site_name(site)});
    return note(markup("Under {}, no site tells how many rows it has.",
                       ledger.noisy_rows ? "differential privacy" : "pooled rules")) +
           names.finish();
  }
  Html section = ledger.sites.empty() ? note(text("The model has no sites.")) : site_table(ledger.sites);
  if (ledger.skipped.empty()) return section;
  Grid skipped({{text("Site")}, {text("Reason")}});
  for (const SkippedSite& site : ledger.skipped) skipped.add_row({text(site.name), text(site.reason)});
  return section + markup("<h3>Skipped</h3>{}", skipped.finish());
}

Html history_section(const Ledger& ledger) {
  if (ledger.history.empty()) return {};
  Grid table({{text("Time (UTC)"), "time"}, {text("Change")}, {text("Rows after"), "number"}});
  for (const Event& event : ledger.history) {
    std::string time = event.time.substr(0, event.time.find('Z'));
    std::ranges::replace(time, 'T', ' ');
    table.add_row(
        {text(time), markup("<b>{}</b> {}", event.command, event.detail), markup("{}", event.rows)});
  }
  return table.finish();
}

}  // namespace fedric::html
