#include "model/statistics/comparison_points.h"

namespace fedric {

std::vector<std::string> compared_responses(const Model& model) {
  return model.traits().predicts_class ? std::vector{model.class_column()} : model.responses();
}

std::vector<std::string> ComparisonPoint::column_names() {
  std::vector<std::string> names(text_names.begin(), text_names.end());
  names.insert(names.end(), number_names.begin(), number_names.end());
  return names;
}

std::vector<ComparisonPoint> comparison_points(const Comparison& comparison, const Model& model) {
  using Methods = std::initializer_list<std::pair<const char*, const Errors&>>;
  const std::vector<std::string> responses = compared_responses(model);
  const char* const metric = model.traits().predicts_class ? "accuracy" : "rmse";
  const auto real = [](std::int64_t count) { return static_cast<double>(count); };
  std::vector<ComparisonPoint> points;
  const auto add = [&](const char* curve, Methods methods, const ComparisonPoint::Place& at,
                       const std::string& site = "") {
    for (const auto& [method, errors] : methods) {
      for (std::size_t k = 0; k < responses.size(); ++k) {
        if (std::isnan(errors.figure(k))) continue;
        points.push_back({{curve, method, responses[k], site, metric},
                          {errors.figure(k), at.rounds, at.bytes, at.busiest_bytes, at.phase, at.train_rows,
                           at.ridge, at.alpha, at.epsilon}});
      }
    }
  };

  add("final",
      {{"fedric", comparison.federated}, {"pooled", comparison.pooled}, {"average", comparison.average}},
      {.train_rows = real(comparison.train_rows)});
  for (const auto& [method, stages] : {std::pair("fedric", &comparison.fedric),
                                       {"fedavg", &comparison.fedavg},
                                       {"fedprox", &comparison.fedprox}}) {
    for (const Comparison::Stage& stage : *stages)
      add("rounds", {{method, stage.errors}},
          {real(stage.rounds), real(stage.bytes), real(stage.busiest_bytes)});
  }
  for (std::size_t k = 0; k < comparison.phases.size(); ++k) {
    const Comparison::Phase& phase = comparison.phases[k];
    const auto at = [&](double bytes) {
      return ComparisonPoint::Place{
          .bytes = bytes, .phase = static_cast<double>(k + 1), .train_rows = real(phase.train_rows)};
    };
    add("phases", {{"fedric", phase.federated}}, at(real(phase.bytes)));
    add("phases", {{"pooled", phase.pooled}}, at(no_value));
    add("phases", {{"fedavg", phase.on_new_rows.fedavg}, {"fedprox", phase.on_new_rows.fedprox}},
        at(real(phase.on_new_rows.bytes)));
    add("phases", {{"fedavg_replay", phase.replaying.fedavg}, {"fedprox_replay", phase.replaying.fedprox}},
        at(real(phase.replaying.bytes)));
  }
  for (const Comparison::SiteResult& site : comparison.sites) {
    const double rows = real(site.train_rows);
    add("sites", {{"alone", site.alone}}, {.train_rows = rows}, site.name);
    add("local", {{"alone", site.alone_local}, {"fedric", site.federated_local}}, {.train_rows = rows},
        site.name);
    add("local", {{"personal", site.personal_local}},
        {.train_rows = rows, .ridge = comparison.personal_ridge}, site.name);
  }
  for (const auto& [ridge, errors] : comparison.personal)
    add("personal", {{"personal", errors}}, {.ridge = ridge});
  for (const auto& [alpha, federated, average, alone, fedavg, fedprox] : comparison.skews) {
    add("sweep", {{"fedric", federated}, {"average", average}, {"alone", alone}}, {.alpha = alpha});
    add("sweep", {{"fedavg", fedavg}, {"fedprox", fedprox}},
        {.rounds = Comparison::skew_rounds, .alpha = alpha});
  }
  for (const auto& [epsilon, low, median, high] : comparison.noisy)
    add("privacy", {{"low", low}, {"median", median}, {"high", high}}, {.epsilon = epsilon});
  return points;
}

}  // namespace fedric
