#include "report/html/page.h"

#include "model/model_warnings.h"
#include "report/html/sections.h"
#include "report/summary.h"
#include "support/text.h"

namespace fedric::html {
namespace {

Html key_figures(const Model& model, const Facts& facts) {
  Html list;
  const auto add = [&](std::string_view name, const Html& value) {
    list += markup("<div><dt>{}</dt><dd>{}</dd></div>", name, value);
  };
  const Estimates& estimates = model.estimates;
  add(model.privacy ? "Rows, with noise" : "Rows", markup("{}", model.ledger.rows()));
  add("Sites", markup("{}", model.ledger.sites.size()));
  add("Terms", markup("{}", estimates.terms.size()));
  if (model.privacy) {
    add("ε", text(number_text(model.privacy->epsilon())));
    add("δ", text(number_text(model.privacy->delta())));
  } else {
    std::vector<Figure> figures = facts.figures;
    if (facts.responses.size() == 1)
      std::ranges::copy(facts.responses.front().figures, std::back_inserter(figures));
    if (facts.responses.size() > 1) figures.push_back({"", "Responses", std::ssize(facts.responses)});
    for (const Figure& figure : figures) {
      if (!figure.label.empty()) add(figure.label, figure_value(figure));
    }
  }
  if (model.tuning.components == 0) add("Condition", number(estimates.condition, 3));
  return markup("<dl>{}</dl>\n", list);
}

Html warnings(const Model& model) {
  std::vector<std::string> sentences;
  for (Warning& warning : model_warnings(model)) sentences.push_back(std::move(warning.text));
  if (const std::size_t skipped = model.ledger.skipped.size(); skipped > 0)
    sentences.push_back("the model was made without " + counted(skipped, "skipped site"));
  Html list;
  for (const std::string& sentence : sentences) list += warning_note(sentence);
  return list;
}

Html privacy_section(const Model& model) {
  if (!model.privacy) return {};
  const std::vector<std::string> sentences = guarantee_sentences(model);
  Html items;
  for (const std::string& sentence : std::span(sentences).subspan(1))
    items += markup("<li>{}</li>", sentence);
  return markup("<p>{}</p><ul>{}</ul>\n", sentences.front(), items);
}

}  // namespace

Html with_links(std::span<const Section> sections) {
  Html links, bodies;
  for (const auto& [id, title, body] : sections) {
    if (body.source.empty()) continue;
    links += markup(R"(<a href="#{}">{}</a>)", id, title);
    bodies += markup("<section id=\"{}\"><h2>{}</h2>\n{}</section>\n", id, title, body);
  }
  return markup("<nav>{}</nav>\n<main>{}</main>", links, bodies);
}

Html warning_note(const std::string& sentence) {
  return markup("<p class=\"warning\"><b>Warning:</b> {}.</p>\n", sentence);
}

Html model_overview(const Model& model, const Facts& facts) {
  const std::string penalty = penalty_description(model);
  std::string method = facts.family.empty() ? facts.method + ' ' : "Family: " + facts.family + ". ";
  if (model.robust && !model.privacy) method += "Errors: " + errors_description(model) + ". ";
  if (!penalty.empty()) method += "Penalty: " + penalty + '.';
  return markup("<p class=\"formula\">{}</p>\n{}{}", model.basis.spec().formula,
                note(text(std::string(trim(method)))), key_figures(model, facts));
}

Html figure_value(const Figure& figure) {
  if (const double* const value = std::get_if<double>(&figure.value)) return number(*value, figure.digits);
  return std::visit([](const auto& value) { return markup("{}", value); }, figure.value);
}

Html document(const std::string& title, const Html& body, std::string_view source,
              const DocumentOptions& options) {
  // Even markup that slipped past the escaping could then run nothing and fetch nothing.
  constexpr std::string_view content_policy =
      "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";
  return markup(R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{} · fedric</title>
<style>{}</style></head>
<body>{}
<footer>Written by fedric {} {}.{}</footer></body></html>
)",
                Html{std::string(content_policy)}, title,
                Html{std::string(style_sheet).append(options.more_style)}, body, FEDRIC_VERSION,
                Html{std::string(source)}, options.holds_no_row ? " This page holds no row of data." : "");
}

}  // namespace fedric::html

namespace fedric {

std::string html_page(const Model& model, const PageOptions& options) {
  using namespace html;
  const Facts facts = model.kind().facts(model);
  const std::vector<Section> sections{
      {"privacy", "Privacy", privacy_section(model)},
      {"fit", "Fit", fit_section(model, options.ranges)},
      {"coefficients", "Coefficients", coefficients_section(model, facts)},
      {"sites", "Sites", sites_section(model.ledger)},
      {"validation", "Error at each site", validation_section(model, options.validation)},
      {"cross-validation", "Cross-validation", cross_validation_section(model)},
      {"ridge", "Choice of ridge", path_section(model)},
      {"history", "History", history_section(model.ledger)}};
  const Html body = markup("<header><h1>{}</h1>\n{}{}</header>\n{}", options.title,
                           model_overview(model, facts), warnings(model), with_links(sections));
  return document(options.title, body, "from the model's sums",
                  {.holds_no_row = !scores_a_single_row(options.validation)})
      .source;
}

}  // namespace fedric
