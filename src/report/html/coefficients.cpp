#include <algorithm>
#include <cmath>

#include "model/statistics/inference.h"
#include "model/statistics/moments.h"
#include "report/html/forest.h"
#include "report/html/sections.h"

namespace fedric::html {
namespace {

/// The tables of further responses start folded.
constexpr std::size_t open_responses = 3;

/// If term k is the first of a factor's own terms, the name of the level that they are set against.
std::optional<std::string> reference_before(const Layout& layout, std::size_t k) {
  const Basis& basis = layout.basis();
  const std::size_t b = layout.block_of_term(k);
  const Block& block = basis.blocks()[b];
  if (block.factors.size() != 1 || block.categoricals.empty() ||
      !block.categoricals.front().drops_reference || (k > 0 && layout.block_of_term(k - 1) == b))
    return std::nullopt;
  return basis.term_name(b, 0, std::array{layout.levels(block.categoricals.front().variable).front().second});
}

/// With a `ratio`, the intervals and the plot are of that. Otherwise the plot is of each estimate times its
/// scale.
Html coefficient_table(const Model& model, const ResponseEstimate& response, const std::string& ratio,
                       const std::vector<double>& scales) {
  const std::optional<Intervals> intervals = valid_intervals(model);
  const bool tests = intervals && has_tests(model), ratios = !ratio.empty(),
             has_plot = !model.basis.has_parameters();
  const Layout layout = model.layout();
  std::vector<Forest::Estimate> estimates, plotted;
  for (std::size_t k = 0; k < scales.size(); ++k) {
    const auto [coef, half] = estimates.emplace_back(
        response.coef[k], intervals ? intervals->quantile * response.deviation[k] : no_value);
    const double scale = ratios && !layout.is_intercept(k) ? 1
                         : scales[k] > 0 && !ratios        ? scales[k]
                                                           : no_value;
    plotted.push_back({coef * scale, half * scale});
  }
  const Forest forest(ratios ? ratio : "Effect", plotted, ratios);

  std::vector<Grid::Column> columns{{text("Term")}, {text("Estimate"), ratios ? "number extra" : "number"}};
  if (intervals) columns.push_back({text(tests ? "Std. error" : "Posterior SD"), "number extra"});
  if (ratios) columns.push_back({text(ratio), "number"});
  if (intervals) columns.push_back({markup("95% {} interval", intervals->kind), "number ends"});
  if (tests) columns.push_back({text("p"), "number extra"});
  if (has_plot) columns.push_back({forest.heading(), "strip"});
  Grid table(columns);
  for (std::size_t k = 0; k < scales.size(); ++k) {
    if (const std::optional<std::string> reference = ratios ? reference_before(layout, k) : std::nullopt) {
      std::vector<Html> cells(columns.size());
      std::tie(cells.front(), cells[intervals ? 3 : 2], cells.back()) =
          std::tuple(text(*reference), text("1"), forest.strip({}));
      cells[intervals ? 4 : 1] = text("reference");
      table.add_row(cells);
    }
    const bool is_baseline = ratios && layout.is_intercept(k);
    std::vector<Html> cells{text(model.estimates.terms[k]),
                            std::isnan(response.coef[k]) ? text("aliased") : number(response.coef[k], 6)};
    if (intervals) cells.push_back(number(response.deviation[k], 3));
    if (ratios) cells.push_back(is_baseline ? Html() : forest.value(estimates[k]));
    if (intervals) cells.push_back(is_baseline ? Html() : forest.interval(estimates[k]));
    if (tests) cells.push_back(p_value(term_test(model, response, k).p));
    if (has_plot) cells.push_back(forest.strip(plotted[k]));
    table.add_row(cells);
  }
  return table.finish();
}

Html titled_tables(const Facts& facts) {
  Html all;
  for (const FigureTable& figures : facts.tables) {
    if (figures.title.empty() || figures.rows.empty()) continue;
    std::vector<Grid::Column> columns{{text("Term")}};
    for (const std::string& heading : std::span(figures.headings).subspan(1))
      columns.push_back({text(heading), "number"});
    Grid table(std::move(columns));
    for (const auto& [name, values] : figures.rows) {
      std::vector cells{text(name)};
      for (std::size_t k = 0; k < values.size(); ++k)
        cells.push_back(figures.digits_of(k) > 0 ? number(values[k], figures.digits_of(k))
                                                 : p_value(values[k]));
      table.add_row(cells);
    }
    all += markup("<h3>{}</h3>", figures.title) + table.finish();
  }
  return all;
}

std::string about_intervals(const Model& model, const Facts& facts) {
  if (model.tuning.has_other_penalty())
    return "The penalty chose and shrank these estimates, so no interval is valid. A hollow dot is a zero.";
  if (!facts.caveat.empty()) return facts.caveat;
  if (model.privacy) {
    return has_tests(model) ? "A dot is hollow if its interval holds zero. The intervals include the noise, "
                              "and hold if no row was clipped."
                            : "No interval is valid under this much noise, or under noise and a ridge.";
  }
  if (!valid_intervals(model)) return "The model has no residual degrees of freedom, so it has no intervals.";
  std::string hollow =
      fmt::format("A dot is hollow if its interval holds {}.", facts.ratio.empty() ? "zero" : "1");
  if (!model.estimates.has_ridge()) return hollow;
  return hollow +
         " A ridge biases the estimates, so these are credible "
         "intervals, which read it as a Gaussian prior, and p-values do not apply.";
}

}  // namespace

Html coefficients_section(const Model& model, const Facts& facts) {
  const std::vector<double> scales = term_deviations(model);
  const std::vector<ResponseEstimate>& responses = model.estimates.responses;
  if (model.basis.has_parameters()) return coefficient_table(model, responses.front(), facts.ratio, scales);
  Html section =
      !facts.ratio.empty()
          ? note(markup("A ratio is for one more unit of its term, or against the reference level, with the "
                        "other terms held. The axis is logarithmic. {}",
                        about_intervals(model, facts)))
          : note(markup(
                "An effect is the estimate times the standard deviation of its term, so it is in the units "
                "of {}, and terms of any scale compare. A constant term has none. {}",
                model.basis.has_link() ? "the link" : "the response", about_intervals(model, facts)));
  if (responses.size() == 1)
    return section + coefficient_table(model, responses.front(), facts.ratio, scales) + titled_tables(facts);
  for (std::size_t k = 0; k < responses.size(); ++k) {
    Html figures;
    for (const Figure& figure : facts.responses[k].figures) {
      if (!figure.label.empty())
        figures += markup("{}{} {}", figures.source.empty() ? "" : ", ", figure.label, figure_value(figure));
    }
    section += markup("<details{}><summary>{} <small>{}</small></summary>{}</details>\n",
                      k < open_responses ? " open" : "", responses[k].name, figures,
                      coefficient_table(model, responses[k], facts.ratio, scales));
  }
  return section;
}

}  // namespace fedric::html
