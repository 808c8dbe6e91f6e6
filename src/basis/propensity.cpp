#include "basis/propensity.h"

#include <cmath>

#include "basis/derivation.h"
#include "basis/syntax/arguments.h"
#include "basis/terms/expansion.h"
#include "support/text.h"

namespace fedric {
namespace {

std::string string_literal(const std::string& text) {
  return text_of({.kind = Syntax::Kind::string, .text = text});
}

std::string list_literal(std::vector<std::string> texts) {
  for (std::string& text : texts) text = string_literal(text);
  return "c(" + join(texts) + ')';
}

std::vector<std::string> strings_in(const Syntax& list) {
  std::vector<std::string> texts;
  texts.reserve(list.parts.size());
  for (const Syntax& part : list.parts) texts.push_back(part.text);
  return texts;
}

/// The model that a call describes.
struct TreatmentModel {
  explicit TreatmentModel(const Arguments& arguments) {
    spec.formula = arguments.inputs.front()->text;
    spec.text_columns = strings_in(arguments.get("text"));
    for (const Syntax& column : arguments.get("levels").parts) {
      const std::vector<std::string> texts = strings_in(column);
      for (std::size_t k = 1; k < texts.size(); ++k) levels[texts.front()][fold(texts[k])] = {texts[k]};
    }
    for (const Syntax& column :
         arguments.has("order") ? arguments.get("order").parts : std::vector<Syntax>()) {
      const std::vector<std::string> texts = strings_in(column);
      if (!texts.empty()) spec.level_orders[texts.front()].assign(texts.begin() + 1, texts.end());
    }
    for (const std::string& text : strings_in(arguments.get("coef"))) {
      arguments.require(level_value(text).has_value(), "has a coefficient that is no number");
      coef.push_back(level_value(text).value_or(0));
    }
  }

  BasisSpec spec{.family = "binomial", .link = "logit"};
  LevelTable levels;
  std::vector<double> coef;
};

/// By variable, and then by the rank of a level: whether a row has it.
std::vector<std::vector<Vertex>> level_tests(const Layout& layout, const Compiler& compile,
                                             const Propensity::LevelTest& level_of) {
  std::vector<std::vector<Vertex>> tests;
  for (const Variable& variable : layout.basis().variables()) {
    std::vector<Vertex>& own = tests.emplace_back();
    for (const auto& [key, label] : layout.levels(tests.size() - 1))
      own.push_back(variable.derived
                        ? level_of(variable.name, label)
                        : compile(parse(name_text(variable.name) + " == " + string_literal(label))));
  }
  return tests;
}

Vertex linear_predictor(const Layout& layout, std::span<const double> coef,
                        const std::vector<std::vector<Vertex>>& tests, Graph& graph) {
  std::vector<double> by_column(layout.keys().size());
  for (std::size_t k = 0; k < coef.size(); ++k) by_column[layout.model_columns()[k]] = coef[k];
  if (const auto offset = layout.offset_column()) by_column[*offset] = 1;
  const std::vector<Block>& blocks = layout.basis().blocks();
  auto outputs = layout.basis().expansion().term_vertices.begin();
  Vertex eta = graph.constant(0);
  for (std::size_t b = 0; b < blocks.size() && !blocks[b].is_response;
       outputs += static_cast<std::ptrdiff_t>(blocks[b++].width)) {
    const std::size_t end = b + 1 < blocks.size() ? layout.block_start(b + 1) : layout.design_width();
    for (std::size_t place = 0; layout.block_start(b) + place < end; ++place) {
      Vertex term = graph.make(Op::multiply, graph.constant(by_column[layout.block_start(b) + place]),
                               outputs[static_cast<std::ptrdiff_t>(place % blocks[b].width)]);
      std::size_t cell = place / blocks[b].width;
      for (const Block::Categorical& factor : blocks[b].categoricals) {
        term = graph.make(Op::multiply, term, tests[factor.variable][cell % tests[factor.variable].size()]);
        cell /= tests[factor.variable].size();
      }
      eta = graph.make(Op::add, eta, term);
    }
  }
  return eta;
}

}  // namespace

void Propensity::check(const BasisSpec& spec) {
  if (!spec.family.ends_with("binomial") || spec.link != "logit" ||
      formula_shape(spec.formula).responses > 1 || !formula_shape(spec.formula).group.empty())
    refuse(
        "--propensity needs a logistic model, with --family binomial and no random intercept, whose response "
        "is each row's treatment");
  if (spec.case_sensitive || !formula_needs(spec.formula).networks.empty())
    refuse("a propensity model takes neither --case-sensitive nor net()");
  if (formula_needs(spec.formula).has_dot)
    refuse("a propensity model must name its columns, so write them in place of '.'");
}

std::string Propensity::fitted(const Basis& basis, const LevelTable& levels, std::span<const double> coef) {
  const BasisSpec& spec = basis.spec();
  check(spec);
  std::vector<std::string> columns, numbers;
  for (const auto& [column, own] : levels) {
    std::vector<std::string> texts{column};
    for (const auto& [key, level] : own) texts.push_back(level.label);
    columns.push_back(list_literal(std::move(texts)));
  }
  for (const double value : coef) numbers.push_back(number_text(value));
  std::string call = unfitted(spec.formula);
  call.pop_back();
  std::vector<std::string> orders;
  for (auto [column, order] : spec.level_orders) {
    order.insert(order.begin(), column);
    orders.push_back(list_literal(std::move(order)));
  }
  if (!orders.empty()) call += ", order=c(" + join(orders) + ')';
  return text_of(parse(fmt::format("{}, text={}, levels=c({}), coef={})", call,
                                   list_literal(spec.text_columns), join(columns), list_literal(numbers))));
}

std::string Propensity::unfitted(const std::string& formula) {
  return "propensity(" + string_literal(formula) + ')';
}

std::optional<std::string> Propensity::formula_in(const std::string& weight) try {
  if (!weight.starts_with("propensity(")) return std::nullopt;
  const Syntax call = parse(weight);
  if (!call.is_call("propensity") || call.parts.empty() || call.parts.front().kind != Syntax::Kind::string)
    return std::nullopt;
  return call.parts.front().text;
} catch (const InputError&) {
  return std::nullopt;
}

bool Propensity::fulfils(const std::string& weight, const std::string& planned) {
  return formula_in(weight) && in_brief(weight) == planned;
}

std::string Propensity::in_brief(const std::string& weight) {
  const std::optional<std::string> formula = formula_in(weight);
  return formula ? unfitted(*formula) : weight;
}

Vertex Propensity::compile(const Syntax& call, Graph& graph, Variables& variables,
                           const LevelTest& level_of) {
  const Arguments arguments(call, {"order", "text", "levels", "coef"}, "what --propensity writes");
  arguments.require(arguments.inputs.size() == 1 && arguments.inputs.front()->kind == Syntax::Kind::string,
                    "needs a formula in quotes");
  if (!arguments.has("coef")) {
    Vertex any_missing = graph.constant(0);
    for (const std::string& column : formula_needs(arguments.inputs.front()->text).columns)
      any_missing = graph.make(Op::either, any_missing,
                               graph.input(variables.add(missing_in(column).name, Role::number, true)));
    return graph.make(Op::choose, any_missing, graph.constant(std::nan("")), graph.constant(2));
  }
  const TreatmentModel model(arguments);
  const Layout layout(Basis(model.spec), model.levels);
  const Basis::Expansion& expansion = layout.basis().expansion();
  const std::optional<std::size_t> classes = layout.basis().classes();
  arguments.require(model.coef.size() == layout.terms().size() &&
                        (classes ? layout.level_count(*classes) == 2 : expansion.responses.size() == 1),
                    "does not fit its formula");
  graph = expansion.graph;
  variables = expansion.variables;
  const auto tests = level_tests(layout, {graph, variables}, level_of);
  const Vertex treated = classes ? tests[*classes].back() : expansion.response_vertices.front(),
               one = graph.constant(1);

  Vertex is_placed = graph.make(Op::equal, treated, graph.make(Op::multiply, treated, treated));
  for (const std::vector<Vertex>& levels : tests) {
    Vertex has_one = graph.constant(levels.empty() ? 1 : 0);
    for (const Vertex test : levels) has_one = graph.make(Op::add, has_one, test);
    is_placed = graph.make(Op::multiply, is_placed, has_one);
  }
  const Vertex sign = graph.make(Op::subtract, one, graph.make(Op::add, treated, treated));
  const Vertex odds =
      graph.make(Op::exp, graph.make(Op::multiply, sign, linear_predictor(layout, model.coef, tests, graph)));
  return graph.make(Op::divide, graph.make(Op::add, one, odds), is_placed);
}

}  // namespace fedric
