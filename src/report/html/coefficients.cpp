#include <algorithm>
#include <cmath>

#include "model/statistics/inference.h"
#include "model/statistics/moments.h"
#include "report/html/chart.h"
#include "report/html/sections.h"

namespace fedric::html {
namespace {

/// The tables of further responses start folded.
constexpr std::size_t open_responses = 3;

/// An axis that covers zero and every effect. A huge interval is cut off, so that it cannot flatten the rest.
Axis effect_axis(const ResponseEstimate& response, const std::vector<double>& scales, double quantile) {
  std::vector<double> shown{0};
  double largest = 0;
  for (std::size_t k = 0; k < scales.size(); ++k) {
    shown.push_back(response.coef[k] * scales[k]);
    largest = std::fmax(largest, std::abs(shown.back()));
  }
  for (std::size_t k = 0; k < scales.size(); ++k) {
    const double half = std::min(quantile * response.deviation[k] * scales[k], 2 * largest);
    shown.insert(shown.end(), {shown[k + 1] - half, shown[k + 1] + half});
  }
  return Axis::around("Effect", shown);
}

Html effect_strip(const Axis& axis, double coef, double half, double scale) {
  Strip strip(axis);
  strip.rule(0);
  if (scale > 0) {
    const bool may_be_zero = coef == 0 || std::abs(coef) <= half;
    strip.range((coef - half) * scale, (coef + half) * scale, "interval");
    strip.dot(coef * scale, may_be_zero ? "hollow" : "solid");
  }
  return strip.finish();
}

/// Formats an interval with enough digits to tell its ends apart.
Html interval_text(double coef, double half) {
  if (std::isnan(coef + half)) return number(no_value);
  const int digits = std::clamp(Axis{.from = coef, .to = coef}.digits(half), 4, 10);
  return markup("<span>{} to</span> <span>{}</span>", number(coef - half, digits),
                number(coef + half, digits));
}

Html coefficient_table(const Model& model, const ResponseEstimate& response, const std::string& ratio,
                       const std::vector<double>& scales) {
  const std::optional<Intervals> intervals = valid_intervals(model);
  const bool tests = intervals && has_tests(model);
  const double quantile = intervals ? intervals->quantile : no_value;
  const Axis axis = effect_axis(response, scales, quantile);

  std::vector<Grid::Column> columns{{text("Term")}, {text("Estimate"), "number"}};
  if (intervals) {
    columns.push_back({text(tests ? "Std. error" : "Posterior SD"), "number extra"});
    columns.push_back({markup("95% {} interval", intervals->kind), "number ends"});
  }
  const bool ratios = !ratio.empty();
  if (ratios) columns.push_back({text(ratio), "number"});
  if (tests) columns.push_back({text("p"), "number extra"});
  const bool has_effects = !model.basis.has_parameters();
  if (has_effects) columns.push_back({strip_heading(axis), "strip"});

  Grid table(std::move(columns));
  for (std::size_t k = 0; k < scales.size(); ++k) {
    const double coef = response.coef[k], deviation = response.deviation[k], half = quantile * deviation;
    std::vector<Html> cells{text(model.estimates.terms[k]),
                            std::isnan(coef) ? text("aliased") : number(coef, 6)};
    if (intervals) cells.insert(cells.end(), {number(deviation, 3), interval_text(coef, half)});
    if (ratios) cells.push_back(k == 0 && model.basis.has_intercept() ? Html() : number(std::exp(coef)));
    if (tests) cells.push_back(p_value(term_test(model, response, k).p));
    if (has_effects) cells.push_back(effect_strip(axis, coef, half, scales[k]));
    table.add_row(cells);
  }
  return table.finish();
}

std::string_view about_intervals(const Model& model, const Facts& facts) {
  if (model.tuning.convex())
    return "The penalty chose and shrank these estimates, so no interval is valid. A hollow dot is a zero.";
  if (!facts.caveat.empty()) return facts.caveat;
  if (model.privacy) {
    return has_tests(model) ? "A dot is hollow if its interval holds zero. The intervals include the noise, "
                              "and hold if no row was clipped."
                            : "No interval is valid under this much noise, or under noise and a ridge.";
  }
  if (!valid_intervals(model)) return "The model has no residual degrees of freedom, so it has no intervals.";
  if (!model.estimates.has_ridge()) return "A dot is hollow if its interval holds zero.";
  return "A dot is hollow if its interval holds zero. A ridge biases the estimates, so these are credible "
         "intervals, which read it as a Gaussian prior, and p-values do not apply.";
}

}  // namespace

Html coefficients_section(const Model& model, const Facts& facts) {
  const std::vector<double> scales = term_deviations(model);
  const std::vector<ResponseEstimate>& responses = model.estimates.responses;
  if (model.basis.has_parameters()) return coefficient_table(model, responses.front(), facts.ratio, scales);
  Html section =
      note(markup("An effect is the estimate times the standard deviation of its term, so it is in the units "
                  "of {}, and terms of any scale compare. A constant term has none. {}",
                  model.basis.has_link() ? "the link" : "the response", about_intervals(model, facts)));
  if (responses.size() == 1)
    return section + coefficient_table(model, responses.front(), facts.ratio, scales);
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
