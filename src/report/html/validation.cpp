#include <algorithm>
#include <cmath>
#include <numeric>

#include "report/html/chart.h"
#include "report/html/sections.h"

namespace fedric::html {
namespace {

Html error_table(std::span<const Score> scores, std::size_t response) {
  std::vector<double> errors{0};
  for (const Score& score : scores)
    errors.insert(errors.end(), {score.rmse[response], score.held_out_rmse[response]});
  const Axis axis = Axis::around("", errors);
  Grid table({{text("Site")},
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

Html accuracy_table(std::span<const Score> scores) {
  const Axis axis{.to = 1};
  Grid table({{text("Site")},
              {text("Rows"), "number extra"},
              {text("● Accuracy"), "number"},
              {text("○ Held out"), "number"},
              {strip_heading(axis), "strip"}});
  for (const Score& score : scores) {
    table.add_row({text(score.name), markup("{}", score.rows), number(score.accuracy),
                   number(score.held_out_accuracy),
                   Strip(axis).dot(score.held_out_accuracy, "hollow").dot(score.accuracy, "solid").finish()});
  }
  return note(text("Accuracy is the share of a site's rows whose class the model gets right. Held out is "
                   "that of the model "
                   "trained without the site.")) +
         table.finish();
}

Html deviance_table(const Model& model, std::span<const Score> scores) {
  std::vector<double> biases{0};
  for (const Score& score : scores) biases.push_back(score.bias[0]);
  const Axis axis = Axis::around("Bias", biases);
  const bool binomial = model.family().kind() == Family::Kind::binomial;
  Grid table({{text("Site")},
              {text("Rows"), "number extra"},
              {text("Deviance"), "number"},
              {text(binomial ? "AUC" : "RMSE"), "number"},
              {text("Bias"), "number extra"},
              {strip_heading(axis), "strip"}});
  for (const Score& score : scores) {
    table.add_row({score.is_total ? markup("<b>{}</b>", score.name) : text(score.name),
                   markup("{}", score.rows), number(score.deviance),
                   number(binomial ? score.auc : score.rmse[0], 3), number(score.bias[0], 3),
                   Strip(axis).rule(0).dot(score.bias[0], score.is_total ? "hollow" : "solid").finish()});
  }
  return note(text("Bias is the mean of observed less predicted.")) + table.finish();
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
  return markup(R"(<div class="figures large">{}</div>)", chart.figure("Calibration over all sites"));
}

Html offset_table(std::span<const Score> scores, std::size_t k) {
  std::vector<double> ends{0};
  for (const Score& score : scores)
    ends.insert(ends.end(),
                {score.offset[k] - 2 * score.offset_error[k], score.offset[k] + 2 * score.offset_error[k]});
  if (std::ranges::count_if(ends, [](double end) { return std::isfinite(end); }) == 1) return {};
  const Axis axis = Axis::around("Offset", ends);
  Grid table({{text("Site")},
              {text("Bias"), "number extra"},
              {text("Offset"), "number"},
              {text("p"), "number"},
              {strip_heading(axis), "strip"}});
  for (std::size_t s = 0; s < scores.size(); ++s) {
    const Score& score = scores[s];
    const bool differs = score.offset_p[k] * static_cast<double>(scores.size()) < 0.05;
    table.add_row({differs ? markup("<b>{}</b>", score.name) : text(score.name), number(score.bias[k], 3),
                   number(score.offset[k], 3),
                   score.offset_p[k] < 2e-16 ? text("<2e-16") : number(score.offset_p[k], 2),
                   Strip(axis)
                       .rule(0)
                       .range(ends[2 * s + 1], ends[2 * s + 2], "interval")
                       .dot(score.offset[k], differs ? "solid" : "hollow")
                       .finish()});
  }
  return markup("<h3>{}</h3>", "Offset from the other sites") +
         note(text("Bias is a site's mean residual. Offset is how far it lies above all the others together, "
                   "with two standard "
                   "errors on either side. A dot is solid if p is below 0.05 over the number of sites. One "
                   "site that is far "
                   "off shifts the others the opposite way, so look at the largest first.")) +
         table.finish();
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

Html validation_section(const Model& model, std::span<const Score> scores) {
  if (scores.empty()) return {};
  if (model.classifies()) return accuracy_table(scores);
  if (model.is_generalised())
    return deviance_table(model, scores) + calibration_figure(scores.back()) +
           residual_figure(scores.first(scores.size() - 1), 0, model.responses().front());
  const std::vector<std::string> responses = model.responses();
  Html section = note(
      text("RMSE is this model's root mean squared error at a site. Held out is the error there of the model "
           "trained without that site; a wide gap marks a site unlike the others."));
  for (std::size_t k = 0; k < responses.size(); ++k) {
    if (responses.size() > 1) section += markup("<h3>{}</h3>", responses[k]);
    section += error_table(scores, k) + offset_table(scores, k) + residual_figure(scores, k, responses[k]);
  }
  return section;
}

}  // namespace fedric::html
