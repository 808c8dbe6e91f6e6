#include "report/html/agreement.h"

#include <algorithm>
#include <cmath>

#include "model/statistics/inference.h"
#include "report/html/chart.h"
#include "report/tables.h"
#include "support/text.h"

namespace fedric::html {
namespace {

Html tests_of_fit(const Model& model, const Validation& validation, const std::string& unit) {
  const ResponseEstimate& estimate = model.estimates.responses.front();
  Html words;
  if (const Consistency test = consistency(model, estimate); test.df > 0) {
    words = markup(
        "χ² = {} on {} degrees of freedom, p = {}, and the Birge ratio is {}. At the 5% level, the "
        "measurements <b>{}</b> with the {} within their uncertainties. ",
        number(test.chi2), number(test.df, 10), p_value(test.p), number(test.birge, 3),
        test.fails() ? "do not agree" : "agree", model.basis.inputs() > 0 ? "curve" : "result");
  } else if (!model.traits().has_known_scale) {
    words = markup(
        "No uncertainties were stated, so all here follow from the residual standard deviation of {}, {}{}. ",
        estimate.name, number(estimate.residual_sd, 3), unit);
  }
  for (const LackOfFit& test : validation.lack_of_fit) {
    if (!std::isnan(test.p)) words += markup("Lack of fit: {}.", lack_of_fit_text(test));
  }
  return markup("<p>{}</p>\n", words);
}

Html marked(const Html& figure, bool differs) { return differs ? markup("<b>{}*</b>", figure) : figure; }

}  // namespace

Html agreement_section(const Model& model, const Validation& validation, double factor,
                       const std::string& unit) {
  const std::vector<Score>& scores = validation.scores;
  const Html tests = tests_of_fit(model, validation, unit);
  if (scores.empty())
    return model.ledger.sites.size() > 1
               ? tests + note(text("The laboratories were not compared one by one."))
               : tests;
  // Without stated uncertainties there is no degree of equivalence, and the offset takes its place.
  const bool is_known = model.traits().has_known_scale;
  const auto deviation = [&](const Score& score) {
    return is_known ? std::pair(score.equivalence[0], score.equivalence_expanded[0])
                    : std::pair(score.offset[0], factor * score.offset_error[0]);
  };
  std::vector<double> ends{0};
  for (const Score& score : scores) {
    const auto [value, expanded] = deviation(score);
    ends.insert(ends.end(), {value - expanded, value + expanded});
  }
  const Axis axis = Axis::around("", ends);
  const bool has_gains =
      std::ranges::any_of(scores, [](const Score& score) { return !std::isnan(score.gain_p[0]); });
  std::vector<Grid::Column> columns{{text("Laboratory")},
                                    {text("Rows"), "number"},
                                    {text(unit.empty() ? "d" : "d (" + unit.substr(1) + ')'), "number"},
                                    {text("U(d)"), "number"},
                                    {Html{"E<sub>n</sub>"}, "number"},
                                    {strip_heading(axis), "strip"}};
  if (has_gains) columns.insert(columns.end(), {{text("Gain (%)"), "number"}, {text("U(gain)"), "number"}});
  Grid grid(std::move(columns));
  for (const Score& score : scores) {
    const auto [value, expanded] = deviation(score);
    const double gain = 100 * score.gain[0], gain_expanded = 100 * factor * score.gain_error[0];
    const bool differs = std::abs(value) > expanded;
    Strip strip(axis);
    strip.rule(0)
        .range(value - expanded, value + expanded, "interval")
        .dot(value, differs ? "solid" : "hollow");
    grid.add_row({text(score.in_model.value_or(true) ? score.name : score.name + " (not in the result)"),
                  markup("{}", score.rows), to_uncertainty(value, expanded), uncertainty_text(expanded),
                  marked(to_uncertainty(value / expanded, 0.1), differs), strip.finish(),
                  marked(to_uncertainty(gain, gain_expanded), std::abs(gain) > gain_expanded),
                  uncertainty_text(gain_expanded)});
  }
  const char* const meaning =
      is_known
          ? "d is a laboratory's degree of equivalence: its weighted mean deviation from the joint result"
          : "d is how far a laboratory lies above the others";
  return tests + grid.finish() +
         note(markup(
             "{}, in {}. E<sub>n</sub> is d over U(d). {}An asterisk marks a figure that exceeds its U.",
             meaning, model.responses().front(),
             has_gains ? "Gain is by how much it is steeper than the others. " : ""));
}

std::vector<Warning> agreement_cautions(const Model& model, const Validation& validation) {
  std::vector<std::string> cautions;
  std::int64_t compared = 0;
  bool is_known = !validation.scores.empty();
  for (const Score& score : validation.scores) {
    is_known = is_known && score.in_model.has_value();
    compared += score.in_model.value_or(false) ? score.rows : 0;
  }
  if (is_known && compared < model.ledger.rows())
    cautions.push_back(
        fmt::format("the comparison of the laboratories covers only {} of the model's {}; run validate on "
                    "all its sites, with no other uncertainties or condition",
                    compared, counted(static_cast<std::size_t>(model.ledger.rows()), "row")));
  for (const Site& site : model.ledger.sites) {
    if (model.traits().has_known_scale && site.weight > 0 && site.weight != 1)
      cautions.push_back(
          fmt::format("{} has the weight {}, so all its stated uncertainties are multiplied by {}", site.name,
                      rounded(site.weight), rounded(1 / std::sqrt(site.weight), 3)));
  }
  if (!validation.lack_of_fit.empty() && validation.lack_of_fit.front().p < 0.05)
    cautions.push_back("the test of lack of fit fails, with a p-value of " +
                       p_value_text(validation.lack_of_fit.front().p) +
                       ": the curve misses the standards by more than their replicates scatter");
  return warnings_of(Warning::estimates, std::move(cautions));
}

}  // namespace fedric::html
