#include "r/answer.h"

#include <ranges>

#include "api/frames.h"
#include "api/keywords.h"
#include "basis/derivation.h"
#include "jobs/options/catalogue.h"
#include "model/kind/kind.h"
#include "model/statistics/inference.h"
#include "report/result.h"
#include "report/summary.h"
#include "store/model_file.h"

namespace fedric::r {
namespace {

/// R sorts the terms by their number of factors, and within one product varies the first factor fastest.
std::vector<std::size_t> order_in_r(const Layout& layout, const std::vector<std::vector<TermFactor>>& terms) {
  std::vector<std::vector<std::size_t>> keys;
  keys.reserve(terms.size());
  for (const std::vector<TermFactor>& factors : terms) {
    keys.push_back({factors.size(), layout.block_of_term(keys.size())});
    for (const TermFactor& factor : std::views::reverse(factors)) keys.back().push_back(factor.place);
  }
  std::vector<std::size_t> order(terms.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t k) -> const auto& { return keys[k]; });
  return order;
}

Json model_in_r(const Model& model, Packet& packet) {
  const Layout layout = model.layout();
  std::vector<std::vector<TermFactor>> terms;
  Json factors{{"term", Json::array()}, {"variable", Json::array()}, {"suffix", Json::array()}};
  while (terms.size() < layout.terms().size()) {
    for (const TermFactor& factor : terms.emplace_back(layout.factors_of_term(terms.size()))) {
      factors["term"].push_back(terms.size());
      factors["variable"].push_back(factor.variable);
      factors["suffix"].push_back(factor.suffix);
    }
  }
  Json levels = Json::object();
  for (const auto& [column, own] : model.levels) {
    for (const auto& [key, level] : own) levels[column].push_back(level.label);
  }
  std::vector<std::string> products, classes;
  while (products.size() < terms.size())
    products.push_back(model.basis.blocks()[layout.block_of_term(products.size())].written);
  if (const std::optional<std::size_t> variable = model.basis.classes()) {
    for (const auto& [key, label] : layout.levels(*variable)) classes.push_back(label);
  }
  const auto inputs = std::span(model.basis.variables()).first(model.basis.inputs());
  return {{"image", packet.attach(model_image(model))},
          {"headline", model_headline(model)},
          {"factors", std::move(factors)},
          {"products", products},
          {"weights", model.weight_column},
          {"case_sensitive", model.basis.spec().case_sensitive},
          {"order", order_in_r(layout, terms)},
          {"inputs", underlying_names(inputs)},
          {"levels", std::move(levels)},
          {"classes", classes},
          {"predicts_class", model.traits().predicts_class},
          {"residual_df", residual_df(model)},
          {"test_df", test_df(model)},
          {"ratio", model.kind().facts(model).ratio}};
}

Json describe_reply(const api::Reply& reply, bool with_model, Packet& packet, const Warn& warn) {
  const Result& result = reply.result;
  if (!reply.preview.empty() && !result.study) return {{"preview", reply.preview}};
  Json about{{"text", result_text(result)},
             {"html", result_html(result, result.made ? "Simulation" : "Model", warn)},
             {"csv", result_csv(result)},
             {"preview", reply.preview}};
  if (!std::holds_alternative<std::string>(result.found)) about["json"] = result_json(result);
  if (result.made || with_model) about["model"] = model_in_r(result.model(), packet);
  if (result.study)
    about.update({{"news", result.study->sending_text()}, {"status", status_table(*result.study)}});
  if (const std::optional<Frame>& frame = reply.frame) {
    about["frame"] = {
        {"columns", frame->columns},
        {"rows", frame->rows},
        {"values", packet.attach({frame->values.data(), static_cast<std::size_t>(frame->values.size())})}};
    for (const auto& [column, cells] : reply.texts)
      about["frame"]["texts"][std::to_string(column + 1)] = cells;
  }
  const auto* const plan = std::get_if<PlanResult>(&result.found);
  for (std::size_t k = 0; plan != nullptr && k < plan->analyses.size(); ++k) {
    const PlanResult::Analysis& analysis = plan->analyses[k];
    if (analysis.result)
      about["analyses"][analysis.name] =
          describe_reply({*analysis.result, api::frame_of(*analysis.result)}, false, packet, warn);
  }
  return about;
}

}  // namespace

Packet options_of(const std::string& command) {
  Packet packet{{{"event", "done"}}};
  Json& columns = packet.head["options"];
  for (const OptionGroup& group : find_command(command).groups) {
    for (const OptionSpec& option : group.options) {
      columns["option"].push_back(api::keyword_of(option.name));
      columns["value"].push_back(option.value.empty() ? api::in_r.truth : option.value);
      columns["topic"].push_back(api::with_keywords(group.title, api::in_r).text);
      columns["help"].push_back(api::with_keywords(option.help, api::in_r).text);
    }
  }
  return packet;
}

Packet answer_to(const Json& call, const api::Reply& reply, const Warn& warn) {
  Packet packet;
  packet.head = describe_reply(reply, call.value("with_model", false), packet, warn);
  packet.head["event"] = "done";
  if (const auto* const view = std::get_if<Result::View>(&reply.result.found);
      view != nullptr && call.contains("terms")) {
    Model renamed = reply.result.model();
    renamed.estimates.terms = call["terms"];
    packet.head["text"] = view->equations
                              ? equations(renamed)
                              : summary(renamed, {view->state, view->history, view->level, call.at("order")});
  }
  return packet;
}

}  // namespace fedric::r
