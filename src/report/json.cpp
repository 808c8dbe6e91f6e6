#include "report/json.h"

#include "model/kind/kind.h"
#include "model/solve.h"
#include "model/statistics/inference.h"
#include "report/json_values.h"
#include "report/result.h"

namespace fedric {
namespace {

Json square(const std::vector<double>& entries, std::ptrdiff_t side) {
  Json rows = Json::array();
  for (auto row = entries.begin(); row != entries.end(); row += side)
    rows.push_back(std::vector(row, row + side));
  return rows;
}

/// A count is written without a point, even where weights could have made it a fraction.
Json whole_or_real(double value) {
  return value == std::round(value) && std::abs(value) < 1e15 ? count_json(value) : Json(value);
}

Json counts_json(const std::vector<double>& counts) {
  Json list = Json::array();
  for (const double count : counts) list.push_back(whole_or_real(count));
  return list;
}

Json columns_json(const Cohort& cohort, const Cohort::Group& group) {
  Json columns = Json::array();
  for (const Cohort::Column& column : group.columns) {
    Json json{
        {"name", column.name}, {"count", count_json(column.count)}, {"missing", count_json(column.missing)}};
    if (column.is_categorical) {
      json["levels"] = Json::object();
      for (const auto& [label, rows, weight] : column.levels) {
        json["levels"][label] = count_json(rows);
        if (cohort.is_weighted) json["level_weights"][label] = weight;
      }
    } else {
      json.update({{"mean", column.mean}, {"sd", column.deviation}, {"binary", column.is_binary}});
      if (cohort.has_quartiles)
        json.update(
            {{"median", column.quartiles[1]}, {"q1", column.quartiles[0]}, {"q3", column.quartiles[2]}});
    }
    json["withheld"] = column.withheld;
    if (cohort.is_weighted) json["weight"] = column.weight;
    for (const auto& [key, differences] :
         {std::pair("smd", &cohort.differences), {"unweighted_smd", &cohort.unweighted_differences}}) {
      if (&group == &cohort.all && !differences->empty()) json[key] = (*differences)[columns.size()];
    }
    columns.push_back(std::move(json));
  }
  return columns;
}

void add_figures(Json& json, const std::vector<Figure>& figures) {
  for (const Figure& figure : figures) {
    std::string path = '/' + figure.key;
    std::ranges::replace(path, '.', '/');
    if (!figure.key.empty())
      std::visit([&](const auto& value) { json[Json::json_pointer(path)] = value; }, figure.value);
  }
}

Json response_json(const Model& model, const Facts& facts, std::size_t index, double level) {
  const ResponseEstimate& response = model.estimates.responses[index];
  const bool shrunk = model.estimates.has_ridge();
  Json json{{"name", response.name},
            {"coef", response.coef},
            {"stderr", shrunk ? std::vector(response.coef.size(), no_value) : response.deviation},
            {"residual_sd", response.residual_sd},
            {"r2", response.r2},
            {"loss", response.loss}};
  if (!model.tuning.response_priors.empty()) json["prior"] = model.prior_of(index);
  if (model.tuning.has_other_penalty()) {
    json["converged"] = response.converged;
    json["iterations"] = response.iterations;
  } else if (shrunk) {
    json["posterior_sd"] = response.deviation;
  }
  const auto [lower, upper] = interval_ends(model, response, level);
  const Likelihood fit = likelihood(model, index);
  json["conf_lower"] = shrunk ? std::vector(lower.size(), no_value) : lower;
  json["conf_upper"] = shrunk ? std::vector(lower.size(), no_value) : upper;
  json["loglik"] = fit.log;
  json["aic"] = fit.aic;
  json["deviance"] = fit.deviance;
  add_figures(json, facts.responses[index].figures);
  return json;
}

Json privacy_json(const Model& model) {
  if (!model.privacy) return nullptr;
  const Privacy& privacy = *model.privacy;
  const PublicBounds& bounds = model.basis.spec().bounds.value();
  Json json{{"epsilon", privacy.epsilon()},
            {"delta", privacy.delta()},
            {"rho", privacy.rho()},
            {"rows_sd", privacy.rows_deviation()},
            {"ranges", Json::object()},
            {"levels", bounds.levels},
            {"row_norm", bounds.row_norm > 0 ? bounds.row_norm : no_value}};
  if (privacy.is_seeded) json["seeded"] = true;
  for (const auto& [column, range] : bounds.ranges) json["ranges"][column] = {range.from, range.to};
  for (const auto& [noise, sites] : privacy.releases)
    json["releases"].push_back({{"epsilon", noise.epsilon},
                                {"delta", noise.delta},
                                {"sites", sites},
                                {"honest_sites", noise.honest_sites}});
  return json;
}

void add_method(Json& json, const Model& model, const Facts& facts) {
  const std::string errors = model.privacy ? "private" : model.robust ? model.robust->type : "classical";
  json.update({{"family", nullptr},
               {"link", nullptr},
               {"rounds", 1 + model.later_rounds},
               {"errors", errors},
               {"privacy", privacy_json(model)},
               {"cluster", nullptr},
               {"random", nullptr}});
  if (const BasisSpec& spec = model.basis.spec(); model.basis.has_parameters()) {
    json.update({{"huber", spec.huber > 0 ? spec.huber : no_value}, {"per_site", Json::array()}});
    for (const CurveParameter& parameter : spec.parameters) {
      if (parameter.per_site) json["per_site"].push_back(parameter.name);
    }
  }
  if (const auto group = model.basis.group(); group && model.robust)
    json["cluster"] = {{"group", model.basis.variables()[*group].name},
                       {"groups", count_json(model.robust->clusters)}};
  add_figures(json, facts.figures);
  for (const FigureTable& table : facts.tables) {
    if (table.key.empty()) continue;
    Json& list = json[table.key] = Json::array();
    for (const auto& [name, values] : table.rows) {
      Json& item = list.emplace_back(Json{{table.keys.front(), name}});
      for (std::size_t k = 0; k < values.size(); ++k) item[table.keys[k + 1]] = whole_or_real(values[k]);
    }
  }
}

void add_ledger(Json& json, const Ledger& ledger) {
  json["sites"] = json["skipped"] = json["history"] = Json::array();
  for (const Site& site : ledger.sites) {
    json["sites"].push_back({{"name", site.name},
                             {"rows", ledger.knows_rows_by_site() ? Json(site.rows) : Json()},
                             {"dropped", site.dropped_withheld ? Json() : Json(site.dropped)},
                             {"weight", site.weight},
                             {"operator", site.linear_operator},
                             {"precision", site.precision == Precision::plain ? "double" : "extended"},
                             {"where", site.where.empty() ? Json() : Json(site.where)}});
    if (const auto& [response, shared, inputs] = site.uncertainty; !response.empty())
      json["sites"].back().update({{"uncertainty", response},
                                   {"shared_uncertainty", shared.empty() ? Json() : Json(shared)},
                                   {"uncertainty_of", inputs}});
  }
  for (const SkippedSite& site : ledger.skipped)
    json["skipped"].push_back({{"name", site.name}, {"reason", site.reason}});
  for (const Event& event : ledger.history) {
    json["history"].push_back(
        {{"time", event.time}, {"command", event.command}, {"detail", event.detail}, {"rows", event.rows}});
  }
}

}  // namespace

std::string model_json(const Model& model, bool state, const Comparison* comparison, double level) {
  const Estimates& estimates = model.estimates;
  const Facts facts = model.kind().facts(model);
  Json json{{"formula", model.basis.spec().formula},
            {"rows", model.ledger.rows()},
            {"terms", estimates.terms},
            {"ridge", estimates.ridge},
            {"prior", estimates.prior},
            {"penalty", model.tuning.penalty == "none" ? Json() : Json(model.tuning.penalty)},
            {"strength",
             model.tuning.penalty == "none" || !model.tuning.is_convex() ? no_value : model.tuning.strength},
            {"operator", model.linear_operator},
            {"df", estimates.df},
            {"condition", estimates.condition},
            {"responses", Json::array()}};
  for (std::size_t k = 0; k < estimates.responses.size(); ++k)
    json["responses"].push_back(response_json(model, facts, k, level));
  if (model.tuning.components > 0) json["components"] = model.tuning.components;
  if (model.tuning.threshold > 0) json["threshold"] = model.tuning.threshold;
  if (const std::optional<CrossValidation>& curve = model.cross_validation) {
    json["cross_validation"] = {{"folds", curve->folds},
                                {"by_site", curve->by_site},
                                {model.tuning.components > 0 ? "components" : "ridge", curve->candidates},
                                {"rmse", curve->rmse}};
  }
  add_method(json, model, facts);
  json["calibrated"] = Json::object();
  for (const auto& [input, range] : model.calibrated) json["calibrated"][input] = {range.from, range.to};
  add_ledger(json, model.ledger);
  if (comparison != nullptr) json["simulation"] = comparison_json(*comparison);
  if (state) {
    const RiccatiState literal = riccati_state(model);
    const auto n = std::ssize(estimates.terms);
    json["P"] = square(literal.P, std::ssize(literal.q.front()));
    const std::vector<std::vector<double>> all = covariances(model);
    for (std::size_t k = 0; k < all.size(); ++k) json["responses"][k]["vcov"] = square(all[k], n);
    json["q"] = literal.q;
    json["r"] = literal.r;
  }
  return json_line(json);
}

std::string tests_json(const std::vector<NestedTest>& tests, const Model& model) {
  Json list = Json::array();
  for (const NestedTest& test : tests) {
    list.push_back({{"response", test.response},
                    {"term", test.term},
                    {"df", count_json(test.df)},
                    {"sum_sq", test.squares},
                    {"statistic", test.statistic},
                    {"p", test.p}});
  }
  return json_line({{"tests", list},
                    {"residual_df", residual_df(model)},
                    {"test", std::isinf(test_df(model)) ? "chisq" : "f"}});
}

std::string limits_json(const DetectionLimits& limits) {
  return json_line({{"input", limits.input},
                    {"response", limits.response},
                    {"at", std::map(limits.held.begin(), limits.held.end())},
                    {"alpha", limits.alpha},
                    {"beta", limits.beta},
                    {"relative_uncertainty", limits.relative_uncertainty},
                    {"critical_reading", limits.critical_reading},
                    {"critical_value", limits.critical_value},
                    {"detection", limits.detection},
                    {"quantification", limits.quantification}});
}

std::string cohort_json(const Cohort& cohort) {
  const auto with_group = [&](Json json, const Cohort::Group& group) {
    json.update({{"rows", count_json(group.rows)}, {"columns", columns_json(cohort, group)}});
    if (cohort.is_weighted) json.update({{"weight", group.weight}, {"effective_rows", group.effective_rows}});
    return json;
  };
  Json json = with_group(Json::object(), cohort.all);
  json.update({{"by", cohort.by.empty() ? Json() : Json(cohort.by)}, {"groups", Json::array()}});
  for (const Cohort::Group& group : cohort.groups)
    json["groups"].push_back(with_group({{"name", group.name}}, group));
  return json_line(json);
}

std::string curves_json(const SurvivalCurves& found) {
  Json json{{"formula", found.formula}, {"by", found.by},
            {"level", found.level},     {"errors", found.is_robust ? "hc0" : "classical"},
            {"curves", Json::array()},  {"log_rank", nullptr}};
  for (const SurvivalCurves::Curve& curve : found.curves) {
    json["curves"].push_back({{"name", curve.name},
                              {"rows", whole_or_real(curve.rows)},
                              {"times", found.times},
                              {"at_risk", counts_json(curve.at_risk)},
                              {"events", counts_json(curve.events)},
                              {"censored", counts_json(curve.censored)},
                              {"survival", curve.survival},
                              {"stderr", curve.error},
                              {"lower", curve.lower},
                              {"upper", curve.upper},
                              {"median", curve.median},
                              {"median_lower", curve.median_lower},
                              {"median_upper", curve.median_upper}});
  }
  if (const std::optional<LogRank>& test = found.log_rank)
    json["log_rank"] = {{"statistic", test->statistic},
                        {"df", count_json(test->df)},
                        {"p", test->p},
                        {"groups", test->groups},
                        {"observed", counts_json(test->observed)},
                        {"expected", test->expected}};
  return json_line(json);
}

std::string status_json(const StudyStatus& status) {
  Json sites = Json::array(), files = Json::array();
  for (const StudyStatus::Site& site : status.sites) {
    sites.push_back({{"name", site.name},
                     {"key", site.key},
                     {"asked", site.asked},
                     {"answered", site.answered},
                     {"declined", site.declined}});
  }
  for (const auto& [path, to] : status.to_send) files.push_back({{"file", path}, {"to", to}});
  const Json json{{"state", status.state}, {"code", status.code},       {"lead", status.lead},
                  {"job", status.job},     {"began", status.began},     {"reason", status.reason},
                  {"sites", sites},        {"awaited", status.awaited}, {"send", files}};
  return json_line(json);
}

}  // namespace fedric
