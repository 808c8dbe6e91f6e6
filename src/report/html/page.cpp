#include "report/html/page.h"

#include "model/solve.h"
#include "model/statistics/inference.h"
#include "report/html/sections.h"
#include "report/method_text.h"
#include "report/summary.h"
#include "support/text.h"

namespace fedric::html {
namespace {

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
  add(model.privacy ? "Rows, with noise" : "Rows", markup("{}", model.ledger.rows()));
  add("Sites", markup("{}", model.ledger.sites.size()));
  add("Terms", markup("{}", estimates.terms.size()));
  if (model.privacy) {
    add("ε", text(number_text(model.privacy->epsilon())));
    add("δ", text(number_text(model.privacy->delta())));
  } else if (model.is_generalised()) {
    add("Deviance", number(likelihood(model, 0).deviance, 6));
    add("Null deviance", number(model.iteration.value().null_deviance, 6));
    add("AIC", number(likelihood(model, 0).aic, 6));
  } else if (model.iteration) {
    add("Groups", markup("{}", model.iteration->groups));
    add("SD between groups", number(random_deviation(model)));
    add("Residual SD", number(estimates.responses.front().residual_sd));
  } else if (estimates.responses.size() == 1) {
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
  std::string method = model.is_generalised() ? "Family: " + family_description(model) + ". "
                       : model.iteration      ? fmt::format("A random intercept, by {}. ",
                                                       model.iteration->ml ? "maximum likelihood" : "REML")
                       : model.privacy        ? "Least squares on noisy sums, allowing for the noise. "
                       : penalty.empty()      ? "Least squares, with no penalty. "
                                              : "";
  if (model.robust && !model.privacy) method += "Errors: " + errors_description(model) + ". ";
  if (!penalty.empty()) method += "Penalty: " + penalty + '.';
  return markup("<header><h1>{}</h1>\n<p class=\"formula\">{}</p>\n{}{}{}</header>\n", title,
                model.basis.spec().formula, note(text(std::string(trim(method)))), facts(model),
                warnings(model));
}

Html privacy_section(const Model& model) {
  if (!model.privacy) return {};
  const std::vector<std::string> sentences = guarantee_sentences(model);
  Html items;
  for (const std::string& sentence : std::span(sentences).subspan(1))
    items += markup("<li>{}</li>", sentence);
  return markup("<p>{}</p><ul>{}</ul>\n", sentences.front(), items);
}

Html page(const Model& model, const PageOptions& options) {
  Html links, sections;
  for (const auto& [id, title, body] :
       {Section{"privacy", "Privacy", privacy_section(model)},
        Section{"fit", "Fit", fit_section(model, options.ranges)},
        Section{"coefficients", "Coefficients", coefficients_section(model)},
        Section{"sites", "Sites", sites_section(model.ledger)},
        Section{"validation", "Error at each site", validation_section(model, options.scores)},
        Section{"ridge", "Choice of ridge", path_section(model)},
        Section{"history", "History", history_section(model.ledger)}}) {
    if (body.source.empty()) continue;
    links += markup(R"(<a href="#{}">{}</a>)", id, title);
    sections += markup("<section id=\"{}\"><h2>{}</h2>\n{}</section>\n", id, title, body);
  }
  return document(options.title,
                  markup("{}<nav>{}</nav>\n<main>{}</main>", header(model, options.title), links, sections),
                  "from the model's sums");
}

}  // namespace
}  // namespace fedric::html

namespace fedric {

std::string html_page(const Model& model, const PageOptions& options) {
  return html::page(model, options).source;
}

}  // namespace fedric
