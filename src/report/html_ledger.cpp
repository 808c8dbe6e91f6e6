#include <algorithm>
#include <cmath>

#include "core/text.h"
#include "report/chart.h"
#include "report/html_sections.h"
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
  Table table({{text("Site")},
               {text("Rows"), "number"},
               {text("Dropped"), "number extra"},
               {text("Weight"), "number"},
               {text("Share"), "number"},
               {{}, "strip"}});
  for (const Site& site : sites) {
    table.add_row({site_name(site), markup("{}", site.rows), markup("{}", site.dropped), number(site.weight),
                   total > 0 ? markup("{}%", number(weighted_rows(site) / total * 100, 3)) : number(no_value),
                   Strip(axis).range(0, weighted_rows(site), "bar").finish()});
  }
  return note(text("A site's share is its rows times its weight, out of the total. It does not count the "
                   "weights of single rows.")) +
         table.finish();
}

Html score_table(std::span<const Score> scores, std::size_t response) {
  std::vector<double> errors{0};
  for (const Score& score : scores)
    errors.insert(errors.end(), {score.rmse[response], score.held_out_rmse[response]});
  const Axis axis = Axis::around("", errors);
  Table table({{text("Site")},
               {text("Rows"), "number extra"},
               {text("● RMSE"), "number"},
               {text("○ Held out"), "number"},
               {strip_heading(axis), "strip"}});
  for (const Score& score : scores) {
    const double error = score.rmse[response], held_out = score.held_out_rmse[response];
    Strip strip(axis);
    strip.rule(0).range(error, held_out, "interval").dot(held_out, "hollow").dot(error, "solid");
    table.add_row(
        {text(score.name), markup("{}", score.rows), number(error), number(held_out), strip.finish()});
  }
  return table.finish();
}

}  // namespace

Html sites_section(const Ledger& ledger) {
  Html section = ledger.sites.empty() ? note(text("The model has no sites.")) : site_table(ledger.sites);
  if (ledger.skipped.empty()) return section;
  Table skipped({{text("Site")}, {text("Reason")}});
  for (const SkippedSite& site : ledger.skipped) skipped.add_row({text(site.name), text(site.reason)});
  return section + markup("<h3>Skipped</h3>{}", skipped.finish());
}

Html validation_section(const Model& model, std::span<const Score> scores) {
  if (scores.empty()) return {};
  const std::vector<std::string>& responses = model.basis.responses();
  Html section = note(
      text("RMSE is this model's root mean squared error at a site. Held out is the error there of the model "
           "trained without that site; a wide gap marks a site unlike the others."));
  for (std::size_t k = 0; k < responses.size(); ++k) {
    if (responses.size() > 1) section += markup("<h3>{}</h3>", responses[k]);
    section += score_table(scores, k);
  }
  return section;
}

Html history_section(const Ledger& ledger) {
  if (ledger.history.empty()) return {};
  Table table({{text("Time (UTC)"), "time"}, {text("Change")}, {text("Rows after"), "number"}});
  for (const Event& event : ledger.history) {
    std::string time = event.time.substr(0, event.time.find('Z'));
    std::ranges::replace(time, 'T', ' ');
    table.add_row(
        {text(time), markup("<b>{}</b> {}", event.command, event.detail), markup("{}", event.rows)});
  }
  return table.finish();
}

}  // namespace fedric::html
