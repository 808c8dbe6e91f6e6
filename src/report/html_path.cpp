#include <algorithm>
#include <cmath>

#include "core/ridge_path.h"
#include "report/chart.h"
#include "report/html_sections.h"
#include "report/path.h"
#include "store/moments.h"
#include "store/solve.h"

namespace fedric::html {
namespace {

constexpr std::size_t path_points = 81;
/// More lines than this hide each other.
constexpr std::size_t most_lines = 60;
constexpr std::string_view own_label = "this model's ridge";

/// The path at the ridges that the charts show.
struct Trace {
  Axis axis;
  std::vector<PathPoint> points;
  PathPoint own, best;

  std::vector<double> along(double PathPoint::* field) const {
    std::vector<double> values(points.size());
    std::ranges::transform(points, values.begin(), field);
    return values;
  }
};

/// With a ridge for each term, the path multiplies them all, and the model is at 1.
std::optional<Trace> trace_path(const Model& model, const ModelProblem& posed) {
  const bool listed = !model.tuning.ridge.by_term.empty() && model.estimates.has_ridge();
  const std::vector<double> shape = listed ? posed.problem.ridge : posed.ridge_shape();
  if (std::ranges::count(shape, 0.0) == std::ssize(shape)) return std::nullopt;
  const RidgePath path(posed.problem, shape);
  const double own = listed ? 1 : model.tuning.ridge.all.value_or(0);
  const double best = path.best_ridge();
  auto [from, to] = path.span();
  if (own > 0) {
    // Far below its ridge an ill-conditioned model has vast estimates, which would flatten all that matters.
    from = std::min(std::max(from, std::min(own, best) / 100), own / 3);
    to = std::max(to, own * 3);
  }
  if (!(from > 0 && std::isfinite(to))) return std::nullopt;
  const Axis axis{listed ? "multiple of the model's ridges" : "ridge", from, to, Axis::Scale::log};
  Trace trace{.axis = axis, .own = path.at(own), .best = path.at(best)};
  for (const double ridge : log_spaced(from, to, path_points)) trace.points.push_back(path.at(ridge));
  return trace;
}

Chart chart_along_ridge(const Trace& trace, Axis y) {
  Chart chart(trace.axis, std::move(y));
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

Html effects_figure(const Model& model, const Trace& trace) {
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
  if (model.basis.responses().size() > 1) title += " of " + model.basis.responses().front();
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

Html pareto_figure(const Trace& trace) {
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

Html gcv_figure(const Trace& trace) {
  const std::vector<double> gcv = trace.along(&PathPoint::gcv);
  Chart chart = chart_along_ridge(trace, fitting_axis("estimated squared error on new rows", gcv));
  chart.line(trace.along(&PathPoint::ridge), gcv, series_style(0));
  if (trace.best.ridge >= trace.axis.from && trace.best.ridge <= trace.axis.to) {
    chart.dot(trace.best.ridge, trace.best.gcv, "solid");
    chart.explain("solid dot", "least error");
  }
  return chart.figure("Generalised cross-validation");
}

}  // namespace

Html path_section(const Model& model) {
  if (model.ledger.rows() == 0) return {};
  if (model.estimates.terms.size() > most_terms_decomposed) {
    return note(
        markup("The ridge path, the Pareto front and the GCV curve are left out, since past {} terms they "
               "take long. "
               "<code>fedric path</code> computes them.",
               most_terms_decomposed));
  }
  const std::optional<Trace> trace = trace_path(model, model_problem(model));
  if (!trace) return {};
  Html words = trace->own.ridge > 0
                   ? markup("This model's {} is {}. ", trace->axis.title, number(trace->own.ridge))
                   : text("This model has no ridge. ");
  if (std::isfinite(trace->best.gcv))
    words += markup("Generalised cross-validation (GCV) would choose {}. ", number(trace->best.ridge));
  if (model.tuning.convex()) words += text("The charts are of the ridge alone, without the other penalty. ");
  if (model.basis.responses().size() > 1)
    words += text("The front and the GCV curve sum over the responses.");
  return note(words) + markup(R"(<div class="figures">{}{}{}</div>)", effects_figure(model, *trace),
                              pareto_figure(*trace), gcv_figure(*trace));
}

}  // namespace fedric::html
