#include <algorithm>
#include <cmath>
#include <numeric>

#include "report/html/chart.h"
#include "report/html/sections.h"
#include "report/tables.h"

namespace fedric::html {
namespace {

/// A table of scores, with a plot of the marked columns. The tests of the sites are in tests_table.
Html score_table(ScoreFacts facts, std::span<const Score> scores, std::size_t response) {
  using enum ScoreFacts::Column::Mark;
  std::erase_if(facts.columns, [&](const auto& column) {
    const std::string& key = column.key;
    const bool is_tested = key == "bias" || key.starts_with("offset") || key.starts_with("gain");
    return column.heading.empty() || (facts.by_response && column.mark == none && is_tested);
  });
  std::vector<Grid::Column> columns{{text("Site")}, {text("Rows"), "number extra"}};
  std::vector<double> plotted;
  double origin = 0, largest_error = 0;
  for (const Score& score : scores) largest_error = std::fmax(largest_error, score.rmse[response]);
  for (const ScoreFacts::Column& column : facts.columns) {
    const char* const symbol = column.mark == solid ? "● " : column.mark == hollow ? "○ " : "";
    columns.push_back({text(symbol + column.heading),
                       column.mark == none && columns.size() > 2 ? "number extra" : "number"});
    if (column.mark == none) continue;
    plotted.push_back(origin = column.origin);
    // The axis spans a fifth of the RMSE at least, so that a negligible bias looks negligible.
    if (column.key == "bias") plotted.insert(plotted.end(), {-largest_error / 5, largest_error / 5});
    for (const Score& score : scores) plotted.push_back(column.shown(score, response));
  }
  const Axis axis = Axis::around("", plotted);
  columns.push_back({strip_heading(axis), "strip"});
  Grid table(std::move(columns));
  for (const Score& score : scores) {
    std::vector cells{score.is_total ? markup("<b>{}</b>", score.name) : text(score.name),
                      markup("{}", score.rows)};
    std::array ends{no_value, no_value};
    for (const ScoreFacts::Column& column : facts.columns) {
      cells.push_back(number(column.shown(score, response), std::min(column.digits, 4)));
      if (column.mark != none) ends[column.mark == hollow ? 1 : 0] = column.shown(score, response);
    }
    Strip strip(axis);
    strip.rule(origin).range(ends[0], ends[1], "interval").dot(ends[1], "hollow").dot(ends[0], "solid");
    cells.push_back(strip.finish());
    table.add_row(cells);
  }
  return table.finish();
}

Html calibration_figure(const Score& total) {
  std::vector<double> predicted, observed, both;
  for (const Score::Bin& bin : total.bins[0])
    both.insert(both.end(),
                {predicted.emplace_back(bin.fitted), observed.emplace_back(bin.fitted + bin.residual)});
  if (both.empty()) return {};
  const Axis axis = Axis::around("Predicted", both);
  Chart chart(axis, Axis::around("Observed", both));
  chart.line(std::array{axis.from, axis.to}, std::array{axis.from, axis.to}, "zero");
  chart.line(predicted, observed, series_style(0));
  for (std::size_t k = 0; k < predicted.size(); ++k) chart.dot(predicted[k], observed[k], series_style(0));
  return chart.figure("Calibration over all sites");
}

Html roc_figure(const Score& total) {
  if (total.true_positives.empty()) return {};
  Chart chart({"False positive rate (1 − specificity)", -0.01, 1.01},
              {"True positive rate (sensitivity)", -0.01, 1.01});
  chart.line(std::array{0.0, 1.0}, std::array{0.0, 1.0}, "zero");
  chart.line(total.false_positives, total.true_positives, series_style(0));
  chart.explain(series_style(0),
                fmt::format("AUC {:.3f}", total.auc) +
                    (std::isnan(total.auc_lower) ? ""
                                                 : fmt::format(", with a 95% interval of {:.3f} to {:.3f}",
                                                               total.auc_lower, total.auc_upper)));
  return chart.figure("ROC curve over all sites");
}

/// An estimate for each site with its test, and what to say of them.
struct SiteTests {
  std::vector<double> Score::* estimate;
  std::vector<double> Score::* error;
  std::vector<double> Score::* p;
  std::string_view name, heading, explanation;
};

constexpr SiteTests offsets{
    &Score::offset,
    &Score::offset_error,
    &Score::offset_p,
    "Offset",
    "Offset from the other sites",
    "Bias is a site's mean residual. Offset is how far it lies above all the others together, with two "
    "standard errors on either side. A dot is solid if p is below 0.05 over the number of sites. One site "
    "that is far off shifts the others the opposite way, so look at the largest first."};
constexpr SiteTests gains{
    &Score::gain,
    &Score::gain_error,
    &Score::gain_p,
    "Gain",
    "Gain against the other sites",
    "Gain is the fraction by which a site is steeper than all the others together, apart from any offset."};

Html tests_table(std::span<const Score> scores, std::size_t k, const SiteTests& tests) {
  std::vector<double> ends{0};
  for (const Score& score : scores) {
    const double estimate = (score.*tests.estimate)[k], half = 2 * (score.*tests.error)[k];
    ends.insert(ends.end(), {estimate - half, estimate + half});
  }
  if (std::ranges::count_if(ends, [](double end) { return std::isfinite(end); }) == 1) return {};
  const Axis axis = Axis::around(std::string(tests.name), ends);
  const bool has_bias = tests.estimate == &Score::offset;
  Grid table({{text("Site")},
              {text(has_bias ? "Bias" : tests.name), has_bias ? "number extra" : "number"},
              {text(has_bias ? tests.name : "Std. error"), has_bias ? "number" : "number extra"},
              {text("p"), "number"},
              {strip_heading(axis), "strip"}});
  for (std::size_t s = 0; s < scores.size(); ++s) {
    const Score& score = scores[s];
    const double estimate = (score.*tests.estimate)[k], p = (score.*tests.p)[k];
    const bool differs = p * static_cast<double>(scores.size()) < 0.05;
    Strip strip(axis);
    strip.rule(0).range(ends[2 * s + 1], ends[2 * s + 2], "interval");
    strip.dot(estimate, differs ? "solid" : "hollow");
    table.add_row({differs ? markup("<b>{}</b>", score.name) : text(score.name),
                   number(has_bias ? score.bias[k] : estimate, 3),
                   number(has_bias ? estimate : (score.*tests.error)[k], 3), p_value(p), strip.finish()});
  }
  return markup("<h3>{}</h3>", tests.heading) + note(text(tests.explanation)) + table.finish();
}

Html residual_figure(std::span<const Score> scores, std::size_t k, const std::string& response) {
  std::vector<std::vector<double>> fitted(scores.size()), residuals(scores.size());
  std::vector<double> across, up{0}, reach(scores.size());
  for (std::size_t s = 0; s < scores.size(); ++s) {
    for (const Score::Bin& bin : scores[s].bins[k]) {
      across.push_back(fitted[s].emplace_back(bin.fitted));
      up.push_back(residuals[s].emplace_back(bin.residual));
      reach[s] = std::max(reach[s], std::abs(bin.residual));
    }
  }
  if (across.empty()) return {};
  std::vector<std::size_t> order(scores.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](std::size_t s) { return reach[s]; });
  const Axis axis = Axis::around("Fitted " + response, across);
  Chart chart(axis, Axis::around("Mean residual", up));
  chart.line(std::array{axis.from, axis.to}, std::array{0.0, 0.0}, "zero");
  for (std::size_t place = 0; place < order.size(); ++place) {
    const std::size_t s = order[place];
    const std::string style = place < series_colours ? series_style(place) : "other";
    chart.line(fitted[s], residuals[s], style);
    for (std::size_t b = 0; b < fitted[s].size() && place < series_colours; ++b)
      chart.dot(fitted[s][b], residuals[s][b], style);
    if (place < series_colours && !fitted[s].empty()) chart.explain(style, scores[s].name);
  }
  return note(text(std::string("Each dot is the mean of a site's rows with neighbouring fitted values.") +
                   (scores.size() > series_colours ? " The sites that stray furthest have colours." : ""))) +
         markup(R"(<div class="figures large">{}</div>)",
                chart.figure("Residuals of " + response + " at each site"));
}

}  // namespace

bool scores_a_single_row(const Validation& validation) {
  return std::ranges::count(validation.scores, 1, &Score::rows) > 0;
}

Html validation_section(const Model& model, const Validation& validation) {
  const std::span scores(validation.scores);
  if (scores.empty()) return {};
  const ScoreFacts facts = model.kind().score_facts(model);
  const std::vector<std::string> responses = model.responses();
  const auto sites = scores.first(scores.size() - (scores.back().is_total ? 1 : 0));
  // The note's lines are broken for a terminal.
  std::string explanation = facts.note;
  std::ranges::replace(explanation, '\n', ' ');
  Html section = note(text(explanation));
  for (std::size_t k = 0; k < (facts.by_response ? responses.size() : 1); ++k) {
    if (facts.by_response && responses.size() > 1) section += markup("<h3>{}</h3>", responses[k]);
    section += score_table(facts, scores, k) + tests_table(sites, k, offsets) + tests_table(sites, k, gains);
    if (k < validation.lack_of_fit.size())
      section += markup("<p>Lack of fit: {}.</p>\n", lack_of_fit_text(validation.lack_of_fit[k]));
    if (const Html figures = roc_figure(scores.back()) + calibration_figure(scores.back());
        scores.back().is_total && !figures.source.empty())
      section += markup(R"(<div class="figures large">{}</div>)", figures);
    section += residual_figure(sites, k, responses[k]);
  }
  const std::vector<Score> held_out = validation.held_out_scores();
  ScoreFacts plain = facts;
  std::erase_if(plain.columns,
                [](const ScoreFacts::Column& column) { return column.key.starts_with("held_out"); });
  if (!held_out.empty())
    section += markup("<h3>{}</h3>", "Each site, under the model that was fitted without it") +
               score_table(plain, held_out, 0);
  return section + refits_section(model, validation.alone, true) +
         refits_section(model, validation.left_out, false);
}

}  // namespace fedric::html
