// What `validate` finds, to JSON and back.

#include "model/kind/kind.h"
#include "report/json.h"
#include "report/json_values.h"
#include "support/files.h"

namespace fedric {
namespace {

Json score_json(const Score& score, const Model& model) {
  Json site{{"name", score.name}, {"rows", score.rows}, {"bins", Json::array()}};
  for (const auto& [key, list] : score_lists) site[key] = score.*list;
  site["in_model"] = score.in_model ? Json(*score.in_model) : Json();
  for (const std::vector<Score::Bin>& bins : score.bins) {
    Json& own = site["bins"].emplace_back(Json::array());
    for (const auto& [rows, fitted, residual] : bins)
      own.push_back({{"rows", count_json(rows)}, {"fitted", fitted}, {"residual", residual}});
  }
  for (const ScoreFacts::Column& column : model.kind().score_facts(model).columns) {
    if (!column.is_by_response()) site[column.key] = column.of(score, 0);
  }
  if (!score.true_positives.empty())
    site["roc"] = {{"false_positive_rate", score.false_positives},
                   {"true_positive_rate", score.true_positives}};
  return site;
}

Json refits_json(const std::vector<SiteRefit>& fits, const Model& model) {
  Json list = Json::array();
  for (const SiteRefit& fit : fits) {
    list.push_back({{"name", fit.site},
                    {"coef", fit.coef},
                    {"stderr", fit.error},
                    {"refusal", fit.fault.empty() ? Json() : Json(fit.fault)}});
    if (fit.score) list.back()["score"] = score_json(*fit.score, model);
  }
  return list;
}

class ScoreReader {
 public:
  ScoreReader(const std::string& path, const Model& model)
      : path_(path), model_(model), responses_(model.responses().size()) {}

  [[noreturn]] void refuse_responses() const {
    refuse("{} holds scores for other responses than the model's", path_);
  }
  static double number(const Json& json) { return json.is_null() ? no_value : json.get<double>(); }

  Score score(const Json& site) const {
    Score score{site.at("name"), site.at("rows")};
    // Version 1.0 wrote only the errors.
    const Json unknown(responses_, Json());
    for (const auto& [key, list] : score_lists)
      score.*list = numbers(std::string_view(key).ends_with("rmse") ? site.at(key) : site.value(key, unknown),
                            responses_);
    if (!site.value("in_model", Json()).is_null()) score.in_model = site["in_model"].get<bool>();
    for (const ScoreFacts::Column& column : model_.kind().score_facts(model_).columns) {
      if (!column.is_by_response())
        score.*std::get<0>(column.member) = number(site.value(column.key, Json()));
    }
    for (const Json& bins : site.value("bins", Json::array())) {
      std::vector<Score::Bin>& own = score.bins.emplace_back();
      for (const Json& bin : bins)
        own.push_back({number(bin.at("rows")), number(bin.at("fitted")), number(bin.at("residual"))});
    }
    score.bins.resize(responses_);
    if (site.contains("roc")) {
      const Json& rates = site["roc"].at("false_positive_rate");
      score.false_positives = numbers(rates, rates.size());
      score.true_positives = numbers(site["roc"].at("true_positive_rate"), rates.size());
    }
    return score;
  }

  std::vector<SiteRefit> refits(const Json& list) const {
    const std::size_t terms = model_.estimates.terms.size();
    std::vector<SiteRefit> fits;
    for (const Json& fit : list)
      fits.push_back({fit.at("name"), numbers(fit.at("coef"), terms), numbers(fit.at("stderr"), terms),
                      fit.contains("score") ? std::optional(score(fit["score"])) : std::nullopt,
                      fit.at("refusal").is_null() ? "" : fit["refusal"].get<std::string>()});
    return fits;
  }

 private:
  std::vector<double> numbers(const Json& list, std::size_t count) const {
    std::vector<double> values;
    for (const Json& item : list) values.push_back(number(item));
    if (values.size() != count) refuse_responses();
    return values;
  }

  const std::string& path_;
  const Model& model_;
  std::size_t responses_;
};

}  // namespace

std::string scores_json(const Validation& validation, const Model& model) {
  Json json{{"responses", model.responses()}, {"sites", Json::array()}, {"model", scored_model(model)}};
  for (const auto& [statistic, df, pure_df, p] : validation.lack_of_fit)
    json["lack_of_fit"].push_back({{"statistic", statistic}, {"df", df}, {"pure_df", pure_df}, {"p", p}});
  for (const Score& score : validation.scores)
    (score.is_total ? json["total"] : json["sites"].emplace_back()) = score_json(score, model);
  for (const auto& [key, fits] :
       {std::pair("left_out", &validation.left_out), {"site_estimates", &validation.alone}}) {
    if (!fits->empty()) json.update({{"terms", model.estimates.terms}, {key, refits_json(*fits, model)}});
  }
  for (std::size_t k = 0; k < model.estimates.terms.size() && !validation.alone.empty(); ++k) {
    const Heterogeneity test(validation.alone, k);
    json["heterogeneity"].push_back({{"term", model.estimates.terms[k]},
                                     {"statistic", test.statistic},
                                     {"df", count_json(std::max(test.df, 0.0))},
                                     {"p", test.p},
                                     {"i_squared", test.i_squared}});
  }
  return json_line(json);
}

Validation load_scores(const std::string& path, const Model& model, const Warn& warn) {
  const ScoreReader read(path, model);
  try {
    const Json json = Json::parse(read_file(path));
    if (json.contains("responses") && json["responses"] != Json(model.responses())) read.refuse_responses();
    if (!json.contains("model")) {
      warn({Warning::job,
            path + " does not say which model it scores; run validate again to be sure that it is this one"});
    } else if (json["model"] != scored_model(model)) {
      refuse("{} holds the scores of another model, or of this one before it was changed; run validate again",
             path);
    }
    Validation validation{.left_out = read.refits(json.value("left_out", Json::array())),
                          .alone = read.refits(json.value("site_estimates", Json::array()))};
    for (const Json& test : json.value("lack_of_fit", Json::array()))
      validation.lack_of_fit.push_back({ScoreReader::number(test.at("statistic")), test.at("df"),
                                        test.at("pure_df"), ScoreReader::number(test.at("p"))});
    if (validation.lack_of_fit.size() > model.responses().size()) read.refuse_responses();
    for (const Json& site : json.at("sites")) validation.scores.push_back(read.score(site));
    if (json.contains("total")) validation.scores.emplace_back(read.score(json["total"])).is_total = true;
    return validation;
  } catch (const Json::exception& error) {
    refuse("{} is not the output of validate --json ({})", path, error.what());
  }
}

}  // namespace fedric
