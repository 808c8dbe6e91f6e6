#include <algorithm>

#include "report/html/chart.h"
#include "report/html/sections.h"
#include "report/tables.h"

namespace fedric {
namespace html {
namespace {

/// The figures of one response, or of a classifier.
class SimulationFigures {
 public:
  SimulationFigures(const Comparison& comparison, std::size_t response, bool classifies)
      : comparison_(comparison), response_(response), classifies_(classifies) {}

  /// `cost` is the rounds or the bytes of a stage, and `own` is fedric's.
  Html averaging(const std::string& name, std::int64_t Comparison::Stage::* cost, double own) const {
    if (comparison_.fedavg.empty() || own == 0) return {};
    const std::vector<double> x = along(comparison_.fedavg, cost);
    const std::vector<double> fedavg = figures(comparison_.fedavg, &Comparison::Stage::errors),
                              fedprox = figures(comparison_.fedprox, &Comparison::Stage::errors);
    const Axis across = Axis::around(name, std::array{x.front(), x.back(), own}, Axis::Scale::log);
    Chart chart(across, error_axis({fedavg, fedprox}));
    add_line(chart, x, fedavg, 0, "FedAvg");
    add_line(chart, x, fedprox, 1, "FedProx");
    add_line(chart, {own, across.to}, {exact_, exact_}, 2, "fedric, from its one round on");
    chart.dot(own, exact_, series_style(2));
    return chart.figure("Against " + name);
  }

  Html sites() const {
    const std::vector<Comparison::SiteResult>& all = comparison_.sites;
    const std::vector<double> rows = along(all, &Comparison::SiteResult::train_rows);
    const std::vector<double> errors = figures(all, &Comparison::SiteResult::alone);
    const Axis across = Axis::around("the site's training rows", rows, Axis::Scale::log);
    Chart chart(across, error_axis({errors}));
    for (std::size_t k = 0; k < rows.size(); ++k)
      chart.dot(rows[k], errors[k], all[k].singular ? "hollow" : "solid");
    chart.explain("solid dot", "a site alone; hollow if it cannot estimate every term");
    add_line(chart, {across.from, across.to}, {exact_, exact_}, 2, "fedric");
    return chart.figure("Each site alone");
  }

  Html skews() const {
    using Skew = Comparison::Skew;
    const std::vector<Skew>& all = comparison_.skews;
    if (all.empty()) return {};
    const std::vector<double> alphas = along(all, &Skew::alpha);
    const std::vector lines{figures(all, &Skew::fedavg), figures(all, &Skew::fedprox),
                            figures(all, &Skew::federated), figures(all, &Skew::average)};
    const std::string after = fmt::format(", {} rounds", Comparison::skew_rounds);
    const std::array<std::string, 4> names{"FedAvg" + after, "FedProx" + after, "fedric",
                                           "average of the sites' models"};
    Chart chart({"α, from skewed to even", alphas.front(), alphas.back(), Axis::Scale::log},
                error_axis(lines));
    for (std::size_t k = comparison_.fedavg.empty() ? 2 : 0; k < lines.size(); ++k)
      add_line(chart, alphas, lines[k], k, names[k]);
    return chart.figure("Against the skew");
  }

  Html noise(const Model& model) const {
    using Result = Comparison::NoisyResult;
    const std::vector<Result>& all = comparison_.noisy;
    if (all.empty()) return {};
    const std::vector<double> epsilons = along(all, &Result::epsilon), low = figures(all, &Result::low),
                              high = figures(all, &Result::high);
    Chart chart({"ε", epsilons.front(), epsilons.back(), Axis::Scale::log}, error_axis({low, high}));
    chart.band(epsilons, low, high, series_style(0));
    add_line(chart, epsilons, figures(all, &Result::median), 0,
             fmt::format("median of {} draws, and the middle 80%", comparison_.draws));
    add_line(chart, epsilons, std::vector(all.size(), exact_), 2, "with no noise");
    chart.rule(model.privacy->epsilon(), "own");
    chart.explain("own", "the saved model's ε");
    return chart.figure(classifies_ ? "Accuracy against ε" : "Error against ε");
  }

 private:
  static std::vector<double> along(const auto& items, const auto& value_of) {
    std::vector<double> values;
    std::ranges::transform(items, std::back_inserter(values), value_of);
    return values;
  }

  std::vector<double> figures(const auto& items, auto member) const {
    return along(items, [&](const auto& item) { return (item.*member).figure(response_); });
  }

  /// Logarithmic where a few large errors would flatten the rest.
  Axis error_axis(const std::vector<std::vector<double>>& lines) const {
    std::vector shown{exact_};
    for (const std::vector<double>& line : lines) shown.insert(shown.end(), line.begin(), line.end());
    const bool spans = !classifies_ && exact_ > 0 &&
                       std::ranges::any_of(shown, [&](double error) { return error > 5 * exact_; });
    return Axis::around(classifies_ ? "held-out accuracy" : "held-out RMSE", shown,
                        spans ? Axis::Scale::log : Axis::Scale::linear);
  }

  static void add_line(Chart& chart, const std::vector<double>& x, const std::vector<double>& y,
                       std::size_t series, const std::string& name) {
    chart.line(x, y, series_style(series));
    chart.explain(series_style(series), name);
  }

  const Comparison& comparison_;
  std::size_t response_;
  bool classifies_;
  double exact_ = comparison_.federated.figure(response_);
};

}  // namespace
}  // namespace html

std::string simulation_page(const Comparison& comparison, const Model& model, const std::string& title) {
  using namespace html;
  Html body = markup("<header><h1>{}</h1>\n<p class=\"formula\">{}</p>\n{}</header>\n", title,
                     model.basis.spec().formula,
                     note(markup("A simulation of {} sites, with {} rows to train on and {} held out.",
                                 comparison.sites.size(), comparison.train_rows, comparison.test_rows)));
  const std::vector<std::string> responses = compared_responses(model);
  for (std::size_t k = 0; k < responses.size() && comparison.test_rows > 0; ++k) {
    const SimulationFigures of(comparison, k, model.traits().predicts_class);
    const Html figures =
        of.noise(model) + of.averaging("rounds", &Comparison::Stage::rounds, 1) +
        of.averaging("bytes sent", &Comparison::Stage::bytes, static_cast<double>(comparison.bytes_sent)) +
        of.sites() + of.skews();
    body +=
        markup(R"(<section><h2>{}</h2><div class="figures large">{}</div></section>)", responses[k], figures);
  }
  return document(title, body, "from a simulation").source;
}

}  // namespace fedric
