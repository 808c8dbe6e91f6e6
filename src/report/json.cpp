#include "report/json.h"

#include <nlohmann/json.hpp>

#include "core/refuse.h"
#include "store/files.h"
#include "store/solve.h"

namespace fedric {
namespace {

using Json = nlohmann::ordered_json;

/// Escaping all but ASCII keeps every control character off the terminal.
std::string line(const Json& json) { return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n'; }

Json response_json(const Model& model, const ResponseEstimate& response) {
  const bool shrunk = model.estimates.has_ridge();
  Json json{{"name", response.name},
            {"coef", response.coef},
            {"stderr", shrunk ? std::vector(response.coef.size(), no_value) : response.deviation},
            {"residual_sd", response.residual_sd},
            {"r2", response.r2},
            {"loss", response.loss}};
  if (model.tuning.convex()) {
    json["converged"] = response.converged;
    json["iterations"] = response.iterations;
  } else if (shrunk) {
    json["posterior_sd"] = response.deviation;
  }
  return json;
}

void add_ledger(Json& json, const Ledger& ledger) {
  json["sites"] = json["skipped"] = json["history"] = Json::array();
  for (const Site& site : ledger.sites) {
    json["sites"].push_back({{"name", site.name},
                             {"rows", site.rows},
                             {"dropped", site.dropped},
                             {"weight", site.weight},
                             {"operator", site.linear_operator},
                             {"precision", site.precision == Precision::plain ? "double" : "extended"}});
  }
  for (const SkippedSite& site : ledger.skipped)
    json["skipped"].push_back({{"name", site.name}, {"reason", site.reason}});
  for (const Event& event : ledger.history) {
    json["history"].push_back(
        {{"time", event.time}, {"command", event.command}, {"detail", event.detail}, {"rows", event.rows}});
  }
}

Json comparison_json(const Comparison& comparison) {
  Json sites = Json::array();
  for (const Comparison::SiteResult& site : comparison.sites) {
    sites.push_back({{"name", site.name},
                     {"train_rows", site.train_rows},
                     {"test_rows", site.test_rows},
                     {"alone_rmse", site.alone_rmse},
                     {"alone_local_rmse", site.alone_local_rmse},
                     {"federated_local_rmse", site.federated_local_rmse},
                     {"singular", site.singular}});
  }
  return {{"train_rows", comparison.train_rows},
          {"test_rows", comparison.test_rows},
          {"federated_rmse", comparison.federated_rmse},
          {"pooled_rmse", comparison.pooled_rmse},
          {"average_rmse", comparison.average_rmse},
          {"sites", sites},
          {"pooled_difference", comparison.pooled_difference},
          {"ranks", comparison.ranks},
          {"bytes_sent", comparison.bytes_sent},
          {"messages", comparison.messages},
          {"data_bytes", comparison.data_bytes}};
}

}  // namespace

std::string model_json(const Model& model, bool state, const Comparison* comparison) {
  const Estimates& estimates = model.estimates;
  Json json{{"formula", model.basis.spec().formula},
            {"rows", model.ledger.rows()},
            {"terms", estimates.terms},
            {"ridge", estimates.ridge},
            {"prior", estimates.prior},
            {"penalty", model.tuning.penalty == "none" ? Json() : Json(model.tuning.penalty)},
            {"strength", model.tuning.penalty == "none" ? no_value : model.tuning.strength},
            {"operator", model.linear_operator},
            {"df", estimates.df},
            {"condition", estimates.condition},
            {"responses", Json::array()}};
  for (const ResponseEstimate& response : estimates.responses)
    json["responses"].push_back(response_json(model, response));
  add_ledger(json, model.ledger);
  if (comparison != nullptr) json["simulation"] = comparison_json(*comparison);
  if (state) {
    const RiccatiState literal = riccati_state(model);
    const auto n = std::ssize(estimates.terms);
    json["P"] = Json::array();
    for (auto row = literal.P.begin(); row != literal.P.end(); row += n)
      json["P"].push_back(std::vector(row, row + n));
    json["q"] = literal.q;
    json["r"] = literal.r;
  }
  return line(json);
}

std::string scores_json(const std::vector<Score>& scores, const std::vector<std::string>& responses) {
  Json sites = Json::array();
  for (const Score& score : scores) {
    sites.push_back({{"name", score.name},
                     {"rows", score.rows},
                     {"rmse", score.rmse},
                     {"held_out_rmse", score.held_out_rmse}});
  }
  return line({{"responses", responses}, {"sites", sites}});
}

std::vector<Score> load_scores(const std::string& path, const std::vector<std::string>& responses) {
  const auto errors = [&](const Json& list) {
    std::vector<double> values;
    for (const Json& item : list) values.push_back(item.is_null() ? no_value : item.get<double>());
    if (values.size() != responses.size())
      refuse("{} holds scores for other responses than the model's", path);
    return values;
  };
  try {
    const Json json = Json::parse(read_file(path));
    if (json.contains("responses") && json["responses"] != Json(responses)) {
      refuse("{} holds scores for other responses than the model's", path);
    }
    std::vector<Score> scores;
    for (const Json& site : json.at("sites")) {
      scores.push_back(
          {site.at("name"), site.at("rows"), errors(site.at("rmse")), errors(site.at("held_out_rmse"))});
    }
    return scores;
  } catch (const Json::exception& error) {
    refuse("{} is not the output of validate --json ({})", path, error.what());
  }
}

}  // namespace fedric
