#include <algorithm>
#include <cmath>

#include "model/statistics/moments.h"
#include "model/statistics/path.h"
#include "model/statistics/ridge_trace.h"
#include "report/html/chart.h"
#include "report/html/sections.h"

namespace fedric::html {
namespace {

constexpr std::size_t path_points = 81;
/// More lines than this hide each other.
constexpr std::size_t most_lines = 60;
constexpr std::string_view own_label = "this model's ridge";

Axis ridge_axis(const RidgeTrace& trace) {
  return {trace.is_multiple ? "multiple of the model's ridges" : "ridge", trace.from, trace.to,
          Axis::Scale::log};
}

Chart chart_along_ridge(const RidgeTrace& trace, Axis y) {
  Chart chart(ridge_axis(trace), std::move(y));
  if (trace.own.ridge > 0) {
    chart.rule(trace.own.ridge, "own");
    chart.explain("own", own_label);
  }
  return chart;
}

/// Logarithmic if the values span decades.
Axis fitting_axis(std::string title, const std::vector<double>& values) {
  Axis log = Axis::around(title, values, Axis::Scale::log);
  return log.to > 100 * log.from ? log : Axis::around(std::move(title), values);
}

Html effects_figure(const Model& model, const RidgeTrace& trace) {
  const std::vector<double> scales = term_deviations(model);
  std::vector<std::vector<double>> effects(scales.size());
  std::vector<double> sizes(scales.size()), shown{0};
  std::vector<std::size_t> terms;
  for (std::size_t k = 0; k < scales.size(); ++k) {
    for (const PathPoint& point : trace.points) {
      effects[k].push_back(point.coef.front()[k] * scales[k]);
      sizes[k] = std::fmax(sizes[k], std::abs(effects[k].back()));
    }
    if (sizes[k] > 0) terms.push_back(k);
  }
  std::ranges::sort(terms, {}, [&](std::size_t k) { return std::pair(-sizes[k], k); });
  std::string title = "Ridge path";
  if (model.responses().size() > 1) title += " of " + model.responses().front();
  if (terms.size() > most_lines) {
    title += fmt::format(", largest {} effects", most_lines);
    terms.resize(most_lines);
  }
  for (const std::size_t k : terms) shown.insert(shown.end(), effects[k].begin(), effects[k].end());

  Chart chart = chart_along_ridge(trace, Axis::around("effect", shown));
  const std::vector<double> ridges = trace.along(&PathPoint::ridge);
  for (std::size_t rank = terms.size(); rank-- > 0;)
    chart.line(ridges, effects[terms[rank]], rank < series_colours ? series_style(rank) : "faint");
  for (std::size_t rank = 0; rank < std::min(terms.size(), series_colours); ++rank)
    chart.explain(series_style(rank), model.estimates.terms[terms[rank]]);
  return chart.figure(title);
}

Html pareto_figure(const RidgeTrace& trace) {
  const std::vector<double> fit = trace.along(&PathPoint::fit), penalty = trace.along(&PathPoint::penalty);
  const bool dwarfed = trace.own.penalty < penalty.front() / 50;
  Chart chart(
      fitting_axis("misfit: half the sum of squared residuals", fit),
      Axis::around("penalty, for a ridge of 1", penalty, dwarfed ? Axis::Scale::log : Axis::Scale::linear));
  chart.line(fit, penalty, series_style(0));
  chart.dot(trace.own.fit, trace.own.penalty, "own");
  chart.explain("own dot", trace.own.ridge > 0 ? own_label : "no ridge, as in this model");
  return chart.figure("Pareto front");
}

Html gcv_figure(const RidgeTrace& trace) {
  const std::vector<double> gcv = trace.along(&PathPoint::gcv);
  Chart chart = chart_along_ridge(trace, fitting_axis("estimated squared error on new rows", gcv));
  chart.line(trace.along(&PathPoint::ridge), gcv, series_style(0));
  if (trace.best.ridge >= trace.from && trace.best.ridge <= trace.to) {
    chart.dot(trace.best.ridge, trace.best.gcv, "solid");
    chart.explain("solid dot", "least error");
  }
  return chart.figure("Generalised cross-validation");
}

}  // namespace

Html cross_validation_section(const Model& model) {
  if (!model.cross_validation) return {};
  const CrossValidation& curve = *model.cross_validation;
  const bool counts = model.tuning.components > 0;
  const std::size_t best = curve.best(counts);
  Chart chart(Axis::around(counts ? "components" : "ridge", curve.candidates,
                           counts ? Axis::Scale::linear : Axis::Scale::log),
              fitting_axis("RMSE of the held-out rows", curve.rmse));
  chart.line(curve.candidates, curve.rmse, series_style(0));
  chart.dot(curve.candidates[best], curve.rmse[best], "solid");
  chart.explain("solid dot", "least error, as in this model");
  return markup(R"(<div class="figures">{}</div>)",
                chart.figure(fmt::format("Each of {} {} held out in turn", curve.folds,
                                         curve.by_site ? "sites" : "folds")));
}

Html path_section(const Model& model) {
  if (model.ledger.rows() == 0 || model.tuning.components > 0 || !model.kind().has_command("path")) return {};
  if (model.estimates.terms.size() > most_terms_decomposed) {
    return note(
        markup("The ridge path, the Pareto front and the GCV curve are left out, since past {} terms they "
               "take long. <code>fedric path</code> computes them.",
               most_terms_decomposed));
  }
  const std::optional<RidgeTrace> trace =
      trace_ridge(model, [](double from, double to) { return log_spaced(from, to, path_points); });
  if (!trace) return {};
  Html words = trace->own.ridge > 0
                   ? markup("This model's {} is {}. ", ridge_axis(*trace).title, number(trace->own.ridge))
                   : text("This model has no ridge. ");
  if (std::isfinite(trace->best.gcv))
    words += markup("Generalised cross-validation (GCV) would choose {}. ", number(trace->best.ridge));
  if (model.tuning.has_other_penalty())
    words += text("The charts are of the ridge alone, without the other penalty. ");
  if (model.responses().size() > 1) words += text("The front and the GCV curve sum over the responses.");
  return note(words) + markup(R"(<div class="figures">{}{}{}</div>)", effects_figure(model, *trace),
                              pareto_figure(*trace), gcv_figure(*trace));
}

}  // namespace fedric::html
