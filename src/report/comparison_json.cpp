#include "report/json_values.h"

namespace fedric {
namespace {

/// Adds the keys NAME_rmse and NAME_accuracy for each.
Json with_errors(Json json, std::initializer_list<std::pair<std::string, const Errors&>> all) {
  for (const auto& [prefix, errors] : all)
    json.update({{prefix + "rmse", errors.rmse}, {prefix + "accuracy", errors.accuracy}});
  return json;
}

Json stage_json(const Comparison::Stage& stage, const Json& more) {
  Json json{{"rounds", stage.rounds}, {"bytes", stage.bytes}, {"busiest_bytes", stage.busiest_bytes}};
  json.update(more);
  return with_errors(json, {{"", stage.errors}});
}

Json phase_json(const Comparison::Phase& phase) {
  return with_errors(
      {{"event", phase.event},
       {"names", phase.names},
       {"train_rows", phase.train_rows},
       {"test_rows", phase.test_rows},
       {"bytes", phase.bytes},
       {"fedavg_rate", phase.on_new_rows.fedavg_rate},
       {"fedprox_rate", phase.on_new_rows.fedprox_rate},
       {"fedavg_replay_rate", phase.replaying.fedavg_rate},
       {"fedprox_replay_rate", phase.replaying.fedprox_rate},
       {"fedavg_bytes", phase.on_new_rows.bytes > 0 ? Json(phase.on_new_rows.bytes) : Json()},
       {"fedavg_replay_bytes", phase.replaying.bytes > 0 ? Json(phase.replaying.bytes) : Json()}},
      {{"federated_", phase.federated},
       {"pooled_", phase.pooled},
       {"fedavg_", phase.on_new_rows.fedavg},
       {"fedprox_", phase.on_new_rows.fedprox},
       {"fedavg_replay_", phase.replaying.fedavg},
       {"fedprox_replay_", phase.replaying.fedprox}});
}

}  // namespace

Json comparison_json(const Comparison& comparison) {
  using OfSite = Comparison::SiteResult;
  Json json = with_errors({{"train_rows", comparison.train_rows}, {"test_rows", comparison.test_rows}},
                          {{"federated_", comparison.federated},
                           {"pooled_", comparison.pooled},
                           {"average_", comparison.average},
                           {"alone_local_", comparison.local(&OfSite::alone_local)},
                           {"federated_local_", comparison.local(&OfSite::federated_local)},
                           {"personal_local_", comparison.local(&OfSite::personal_local)}});
  for (const char* list :
       {"sites", "fedric", "fedavg", "fedprox", "settings", "phases", "personal", "sweep", "privacy"})
    json[list] = Json::array();
  for (const OfSite& site : comparison.sites) {
    json["sites"].push_back(with_errors({{"name", site.name},
                                         {"train_rows", site.train_rows},
                                         {"test_rows", site.test_rows},
                                         {"bytes_sent", site.bytes_sent},
                                         {"singular", site.singular}},
                                        {{"alone_", site.alone},
                                         {"alone_local_", site.alone_local},
                                         {"federated_local_", site.federated_local},
                                         {"personal_local_", site.personal_local}}));
  }
  const auto settings_json = [&](const Comparison::Settings& settings) -> Json {
    return {{"local_steps", settings.local_epochs},
            {"batch_size", comparison.batch_size},
            {"rate", settings.rate},
            {"mu", settings.proximal}};
  };
  for (const Comparison::Stage& stage : comparison.fedric)
    json["fedric"].push_back(stage_json(stage, {{"sites", stage.sites}}));
  for (const auto& [key, stages] :
       {std::pair("fedavg", &comparison.fedavg), {"fedprox", &comparison.fedprox}}) {
    for (const Comparison::Stage& stage : *stages)
      json[key].push_back(stage_json(stage, settings_json(stage.settings)));
  }
  for (const Comparison::Settings& settings : comparison.tried)
    json["settings"].push_back(settings_json(settings));
  for (const Comparison::Phase& phase : comparison.phases) json["phases"].push_back(phase_json(phase));
  for (const auto& [ridge, errors] : comparison.personal)
    json["personal"].push_back(with_errors({{"ridge", ridge}}, {{"", errors}}));
  for (const auto& [alpha, federated, average, alone, fedavg, fedprox] : comparison.skews) {
    json["sweep"].push_back(with_errors({{"alpha", alpha}}, {{"federated_", federated},
                                                             {"average_", average},
                                                             {"alone_", alone},
                                                             {"fedavg_", fedavg},
                                                             {"fedprox_", fedprox}}));
  }
  for (const auto& [epsilon, low, median, high] : comparison.noisy)
    json["privacy"].push_back(
        with_errors({{"epsilon", epsilon}}, {{"", median}, {"low_", low}, {"high_", high}}));
  json.update({{"pooled_difference", comparison.pooled_difference},
               {"ranks", comparison.ranks},
               {"bytes_sent", comparison.bytes_sent},
               {"busiest_bytes", comparison.busiest_bytes},
               {"messages", comparison.messages},
               {"data_bytes", comparison.data_bytes},
               {"personal_ridge", comparison.personal_ridge},
               {"left_out", comparison.left_out}});
  return json;
}

}  // namespace fedric
