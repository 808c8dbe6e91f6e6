#include "report/html.h"

#include "core/text.h"
#include "report/html_sections.h"
#include "report/summary.h"
#include "store/solve.h"

namespace fedric::html {
namespace {

/// Even markup that slipped past the escaping could then run nothing and fetch nothing.
constexpr std::string_view content_policy =
    "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

struct Section {
  std::string_view id, title;
  Html body;
};

Html facts(const Model& model) {
  Html list;
  const auto add = [&](std::string_view name, const Html& value) {
    list += markup("<div><dt>{}</dt><dd>{}</dd></div>", name, value);
  };
  const Estimates& estimates = model.estimates;
  add("Rows", markup("{}", model.ledger.rows()));
  add("Sites", markup("{}", model.ledger.sites.size()));
  add("Terms", markup("{}", estimates.terms.size()));
  if (estimates.responses.size() == 1) {
    add(model.basis.has_intercept() ? "R²" : "R², uncentred", number(estimates.responses.front().r2));
    add("Residual SD", number(estimates.responses.front().residual_sd));
  } else {
    add("Responses", markup("{}", estimates.responses.size()));
  }
  add("Condition", number(estimates.condition, 3));
  return markup("<dl>{}</dl>\n", list);
}

Html warnings(const Model& model) {
  std::vector<std::string> sentences = model_warnings(model);
  if (const std::size_t skipped = model.ledger.skipped.size(); skipped > 0)
    sentences.push_back("the model was made without " + counted(skipped, "skipped site"));
  Html list;
  for (const std::string& sentence : sentences)
    list += markup("<p class=\"warning\"><b>Warning:</b> {}.</p>\n", sentence);
  return list;
}

Html header(const Model& model, const std::string& title) {
  const std::string penalty = penalty_description(model);
  return markup("<header><h1>{}</h1>\n<p class=\"formula\">{}</p>\n{}{}{}</header>\n", title,
                model.basis.spec().formula,
                note(text(penalty.empty() ? "Least squares, with no penalty." : "Penalty: " + penalty + '.')),
                facts(model), warnings(model));
}

Html page(const Model& model, const PageOptions& options) {
  Html links, sections;
  for (const auto& [id, title, body] :
       {Section{"fit", "Fit", fit_section(model, options.ranges)},
        Section{"coefficients", "Coefficients", coefficients_section(model)},
        Section{"sites", "Sites", sites_section(model.ledger)},
        Section{"validation", "Error at each site", validation_section(model, options.scores)},
        Section{"ridge", "Choice of ridge", path_section(model)},
        Section{"history", "History", history_section(model.ledger)}}) {
    if (body.source.empty()) continue;
    links += markup(R"(<a href="#{}">{}</a>)", id, title);
    sections += markup("<section id=\"{}\"><h2>{}</h2>\n{}</section>\n", id, title, body);
  }
  return markup(R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{} · fedric</title>
<style>{}</style></head>
<body>{}<nav>{}</nav>
<main>{}</main>
<footer>Written by fedric {} from the model's sums. This page holds no row of data.</footer></body></html>
)",
                Html{std::string(content_policy)}, options.title, Html{std::string(style_sheet)},
                header(model, options.title), links, sections, FEDRIC_VERSION);
}

}  // namespace
}  // namespace fedric::html

namespace fedric {

std::string html_page(const Model& model, const PageOptions& options) {
  return html::page(model, options).source;
}

}  // namespace fedric
