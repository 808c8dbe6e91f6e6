#include <algorithm>
#include <numeric>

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

  /// `cost` is the rounds or the bytes of a stage. fedric's line goes on, since it then has no more to send.
  Html rounds(const std::string& name, std::int64_t Comparison::Stage::* cost) const {
    const auto& own = comparison_.fedric;
    if ((comparison_.fedavg.empty() && own.size() < 2) || own.empty() || own.back().*cost == 0) return {};
    std::vector x{along(comparison_.fedavg, cost), along(comparison_.fedprox, cost), along(own, cost)};
    std::vector y{figures(comparison_.fedavg, &Comparison::Stage::errors),
                  figures(comparison_.fedprox, &Comparison::Stage::errors),
                  figures(own, &Comparison::Stage::errors)};
    const Axis across = Axis::around(name, joined(x), Axis::Scale::log);
    Chart chart(across, error_axis(y));
    chart.dot(x[2].back(), y[2].back(), series_style(2));
    if (own.back().sites ==
        std::ranges::count_if(comparison_.sites, [](const auto& site) { return site.train_rows > 0; })) {
      x[2].push_back(across.to);
      y[2].push_back(y[2].back());
    }
    const std::array<std::string, 3> names{"FedAvg", "FedProx",
                                           own.size() == 1 ? "fedric, from its one round on" : "fedric"};
    for (std::size_t k = comparison_.fedavg.empty() ? 2 : 0; k < names.size(); ++k)
      add_line(chart, x[k], y[k], k, names[k]);
    return chart.figure("Against " + name);
  }

  Html phases() const {
    using Phase = Comparison::Phase;
    const std::vector<Phase>& all = comparison_.phases;
    if (all.empty()) return {};
    std::vector<double> x(all.size());
    std::iota(x.begin(), x.end(), 1);
    const auto line = [&](Phase::Averaged Phase::* rows, Errors Phase::Averaged::* method) {
      return along(all, [&](const Phase& phase) { return ((phase.*rows).*method).figure(response_); });
    };
    const std::vector y{
        line(&Phase::replaying, &Phase::Averaged::fedavg), line(&Phase::replaying, &Phase::Averaged::fedprox),
        line(&Phase::on_new_rows, &Phase::Averaged::fedavg),
        line(&Phase::on_new_rows, &Phase::Averaged::fedprox), figures(all, &Phase::federated)};
    Axis across{"phase", 0.7, x.back() + 0.3};
    if (all.size() <= 12) across.fixed_ticks = x;
    Chart chart(across, error_axis(y));
    for (std::size_t k = 0; k < 4 && !comparison_.fedavg.empty(); ++k) {
      const std::string style = series_style(k % 2) + (k < 2 ? "" : " dashed");
      chart.line(x, y[k], style);
      chart.explain(style, fmt::format("{}, on {}", k % 2 == 0 ? "FedAvg" : "FedProx",
                                       k < 2 ? "all rows so far" : "the new rows"));
    }
    add_line(chart, x, y.back(), 2, "fedric, trained on the new rows");
    for (std::size_t k = 0; k < all.size(); ++k) chart.dot(x[k], y.back()[k], series_style(2));
    const auto forgetting = std::ranges::find(all, "forget", &Phase::event);
    if (forgetting != all.end()) {
      chart.rule(static_cast<double>(forgetting - all.begin()) + 0.5, "own");
      chart.explain("own", "sites are forgotten from here on");
    }
    return chart.figure("After each phase");
  }

  /// For each of a site's three models, the share of the sites that do no better on their own rows.
  Html local() const {
    using OfSite = Comparison::SiteResult;
    std::vector<std::vector<double>> lines;
    for (const auto model : {&OfSite::alone_local, &OfSite::federated_local, &OfSite::personal_local}) {
      std::erase_if(lines.emplace_back(figures(comparison_.sites, model)),
                    [](double value) { return std::isnan(value); });
      classifies_ ? std::ranges::sort(lines.back()) : std::ranges::sort(lines.back(), std::greater());
    }
    if (lines[1].size() < 2) return {};
    Chart chart({"the sites from worst to best, in percent", 0, 100}, error_axis(lines));
    const std::array<std::pair<std::size_t, std::string>, 3> names{
        {{4, "its own model"}, {2, "the federated model"}, {5, "its personal model"}}};
    for (std::size_t k = 0; k < lines.size(); ++k) {
      constexpr std::size_t most_points = 200;
      const std::size_t count = std::min(lines[k].size(), most_points);
      std::vector<double> x, y;
      for (std::size_t point = 0; count > 1 && point < count; ++point) {
        x.push_back(100 * static_cast<double>(point) / static_cast<double>(count - 1));
        y.push_back(lines[k][point * (lines[k].size() - 1) / (count - 1)]);
      }
      if (!x.empty()) add_line(chart, x, y, names[k].first, names[k].second);
    }
    return chart.figure("Each site on its own held-out rows");
  }

  Html personal() const {
    const std::vector<Comparison::Personal>& all = comparison_.personal;
    if (all.size() < 2) return {};
    const std::vector<double> ridges = along(all, &Comparison::Personal::ridge),
                              y = figures(all, &Comparison::Personal::errors);
    const std::vector shared(all.size(),
                             comparison_.local(&Comparison::SiteResult::federated_local).figure(response_));
    Chart chart({"the ridge that holds a site to the federated model", ridges.front(), ridges.back(),
                 Axis::Scale::log},
                error_axis({y, shared}));
    add_line(chart, ridges, y, 5, "the personal models");
    add_line(chart, ridges, shared, 2, "the federated model");
    chart.rule(comparison_.personal_ridge, "own");
    chart.explain("own", "chosen from the training rows");
    return chart.figure("All sites on their own held-out rows");
  }

  Html sites() const {
    const std::vector<Comparison::SiteResult>& all = comparison_.sites;
    const std::vector<double> rows = along(all, &Comparison::SiteResult::train_rows);
    const std::vector<double> errors = figures(all, &Comparison::SiteResult::alone);
    if (std::ranges::all_of(errors, [](double error) { return std::isnan(error); })) return {};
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

  static std::vector<double> joined(const std::vector<std::vector<double>>& lines) {
    std::vector<double> all;
    for (const std::vector<double>& line : lines) all.insert(all.end(), line.begin(), line.end());
    return all;
  }

  std::vector<double> figures(const auto& items, auto member) const {
    return along(items, [&](const auto& item) { return (item.*member).figure(response_); });
  }

  /// Logarithmic where a few large errors would flatten the rest.
  Axis error_axis(const std::vector<std::vector<double>>& lines) const {
    std::vector<double> shown = joined(lines);
    shown.push_back(exact_);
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
  if (model.privacy) body += note(text(without_noise));
  for (const std::string& sentence : comparison.left_out) body += note(markup("Note: {}.", sentence));
  const std::vector<std::string> responses = compared_responses(model);
  for (std::size_t k = 0; k < responses.size() && comparison.test_rows > 0; ++k) {
    const SimulationFigures of(comparison, k, model.traits().predicts_class);
    const Html figures = of.noise(model) + of.rounds("rounds", &Comparison::Stage::rounds) +
                         of.rounds("bytes sent", &Comparison::Stage::bytes) +
                         of.rounds("bytes sent by the busiest site", &Comparison::Stage::busiest_bytes) +
                         of.phases() + of.sites() + of.local() + of.personal() + of.skews();
    body +=
        markup(R"(<section><h2>{}</h2><div class="figures large">{}</div></section>)", responses[k], figures);
  }
  std::vector<std::vector<std::string>> phases{{"Phase", "What happens", "Training rows", "Held-out rows"}};
  for (const Comparison::Phase& phase : comparison.phases)
    phases.push_back({std::to_string(phases.size()), phase_text(phase), std::to_string(phase.train_rows),
                      std::to_string(phase.test_rows)});
  if (phases.size() > 1) body += markup("<section><h2>Phases</h2>{}</section>", table_of(phases));
  return document(title, body, "from a simulation").source;
}

}  // namespace fedric
