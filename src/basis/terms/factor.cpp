#include "basis/terms/factor.h"

#include <algorithm>

#include "basis/derivation.h"
#include "basis/syntax/arguments.h"
#include "basis/syntax/formula.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

std::optional<FunctionSet> function_set_of(const Syntax& call, const Networks* networks) {
  if (call.text == "poly") return polynomials(call);
  if (call.text == "fourier") return harmonics(call);
  if (call.text == "bs") return splines(call);
  if (call.text == "rff") return random_features(call);
  if (call.text == "random_relu") return random_relus(call);
  if (call.text == "net") return network_outputs(call, networks);
  return std::nullopt;
}

}  // namespace

std::vector<Vertex> Factor::columns(const Compiler& compile) const {
  if (kind == Kind::column) return {compile.column(column)};
  if (kind == Kind::expression) return {compile(*syntax)};
  std::vector<Vertex> inputs;
  inputs.reserve(functions.inputs.size());
  for (const Syntax* input : functions.inputs) inputs.push_back(compile(*input));
  return functions.columns(compile.graph, inputs);
}

std::vector<std::string> Factor::names() const {
  if (kind != Kind::functions) return {kind == Kind::expression ? label : column};
  if (functions.names) return functions.names();
  std::vector<std::string> result;
  for (std::size_t j = 1; j <= width(); ++j) result.push_back(fmt::format("{}[{}]", functions.stem, j));
  return result;
}

Factors::Factors(const BasisSpec* spec) {
  if (spec == nullptr) return;
  networks_ = &spec->networks;
  dot_ = &spec->dot;
  matrices_ = &spec->matrices;
  text_columns_.insert(spec->text_columns.begin(), spec->text_columns.end());
  all_.reserve(spec->dot.size());
}

std::vector<std::string> Factors::matrix_columns(const Syntax& syntax) const {
  if (matrices_ == nullptr || syntax.kind != Syntax::Kind::name || !matrices_->contains(syntax.text))
    return {};
  return with_matrix_columns(std::span(&syntax.text, 1), *matrices_);
}

FactorId Factors::add(Factor factor) {
  const auto [place, added] = by_label_.try_emplace(factor.label, static_cast<FactorId>(all_.size()));
  if (added) all_.push_back(std::move(factor));
  return place->second;
}

FactorId Factors::of_levels(const std::string& name, const std::string& written) {
  return add({.kind = Factor::Kind::categorical,
              .label = "C(" + name_text(name) + ')',
              .column = name,
              .written = written});
}

FactorId Factors::of_column(const std::string& name) {
  return text_columns_.contains(name) ? of_levels(name, name)
                                      : add({.label = name_text(name), .column = name, .written = name});
}

FactorId Factors::of_categorical(const Syntax& call) {
  const auto derived = [&](const Syntax& how) {
    const std::string name = text_of(how);
    orders[name] = Derivation(how).labels();
    return add({.kind = Factor::Kind::categorical, .label = name, .column = name, .derived = true});
  };
  if (call.is_call("cut")) return derived(call);
  const bool relevels = call.is_call("relevel");
  Arguments arguments(call, {"ref"}, call.text + "(group, ref=\"control\")");
  if (relevels) arguments.name_last("ref");
  arguments.require(arguments.inputs.size() == 1, "takes one column or expression");
  const Syntax& input = ungrouped(*arguments.inputs[0]);
  const FactorId id = input.kind == Syntax::Kind::name ? of_levels(input.text, relevels ? input.text : "")
                      : is_categorical_call(input)
                          ? of_categorical(input)
                          : derived({.kind = Syntax::Kind::call, .text = "C", .parts = {input}});
  if (!relevels && !arguments.has("ref")) return id;

  const Syntax& given = arguments.get("ref");
  const bool is_truth = given.is_word("TRUE") || given.is_word("FALSE");
  arguments.require(given.kind != Syntax::Kind::name || is_truth, "needs its level in quotes");
  const std::string level = given.kind == Syntax::Kind::string || is_truth ? level_label(given.text)
                                                                           : number_text(constant_of(given));
  if (references.try_emplace(all_[id].column, level).first->second != level)
    refuse_at(given.at, "{} has another reference earlier in the formula; one serves all its terms",
              all_[id].column);
  return id;
}

FactorId Factors::of_many_inputs(const Syntax& call) {
  Syntax& full = calls_.emplace_back(Syntax{.kind = Syntax::Kind::call, .text = call.text, .at = call.at});
  for (const Syntax& part : call.parts) {
    if (!is_dot_argument(part)) {
      const std::vector<std::string> columns =
          part.tag.empty() ? matrix_columns(part) : std::vector<std::string>();
      if (columns.empty()) full.parts.push_back(part);
      for (const std::string& name : columns)
        full.parts.push_back({.kind = Syntax::Kind::name, .text = name, .quoted = true, .at = part.at});
      continue;
    }
    if (dot_ == nullptr) continue;
    if (dot_->empty()) refuse_at(part.at, "'.' stands for no column; check the file's columns");
    for (const std::string& name : *dot_) {
      if (std::ranges::count(part.parts, name, &Syntax::text) > 0) continue;
      if (text_columns_.contains(name))
        refuse_at(part.at, "{0}() needs numbers, but '.' takes in the text column '{1}'; write . - {2} here",
                  call.text, name, name_text(name));
      full.parts.push_back({.kind = Syntax::Kind::name, .text = name, .quoted = true, .at = part.at});
    }
  }
  FunctionSet functions;
  if (dot_ != nullptr) functions = function_set_of(full, networks_).value();
  for (const Syntax& part : std::span(full.parts).first(dot_ == nullptr ? full.parts.size() : 0)) {
    if (part.tag.empty() && part.kind != Syntax::Kind::string) functions.inputs.push_back(&part);
  }
  std::vector<const Syntax*> written;
  for (const Syntax& part : call.parts) {
    if (part.tag.empty() && part.kind != Syntax::Kind::string && part.kind != Syntax::Kind::number)
      written.push_back(&part);
  }
  functions.stem = takes_dot(call) ? call.text + "(.)" : call_without_options(call, written);
  // The terms depend on the columns and their order, so the label must too.
  return add({.kind = Factor::Kind::functions,
              .label = fmt::format("{} #{:016x}", text_of(call), hash_text(text_of(full))),
              .syntax = &full,
              .functions = std::move(functions),
              .written = text_of(call)});
}

FactorId Factors::of(const Syntax& syntax) {
  if (syntax.kind == Syntax::Kind::name) return of_column(syntax.text);
  if (is_categorical_call(syntax)) {
    const std::size_t known = all_.size();
    const FactorId id = of_categorical(syntax);
    if (id >= known) all_[id].call = text_of(syntax);
    return id;
  }
  const auto is_matrix = [&](const Syntax& part) {
    return part.tag.empty() && !matrix_columns(part).empty();
  };
  if (takes_dot(syntax) || (takes_many_inputs(syntax) && std::ranges::any_of(syntax.parts, is_matrix)))
    return of_many_inputs(syntax);
  std::string label = text_of(syntax);
  if (const auto known = by_label_.find(label); known != by_label_.end()) return known->second;
  auto functions = function_set_of(syntax, networks_);
  if (!functions) return add({Factor::Kind::expression, std::move(label), {}, &syntax});
  return add({Factor::Kind::functions, std::move(label), {}, &syntax, std::move(*functions)});
}

}  // namespace fedric
