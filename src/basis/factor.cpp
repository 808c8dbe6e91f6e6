#include "basis/factor.h"

namespace fedric {
namespace {

std::optional<Family> family_of(const Syntax& call, const Networks* networks) {
  if (call.text == "poly") return polynomials(call);
  if (call.text == "fourier") return harmonics(call);
  if (call.text == "bs") return splines(call);
  if (call.text == "rff") return random_features(call);
  if (call.text == "net") return network_outputs(call, networks);
  return std::nullopt;
}

}  // namespace

std::vector<Node> Factor::columns(const Compiler& compile) const {
  if (kind == Kind::column) return {compile.column(column)};
  if (kind == Kind::expression) return {compile(*syntax)};
  std::vector<Node> inputs;
  inputs.reserve(family.inputs.size());
  for (const Syntax* input : family.inputs) inputs.push_back(compile(*input));
  return family.columns(compile.graph, inputs);
}

std::vector<std::string> Factor::names() const {
  if (kind != Kind::family) return {kind == Kind::expression ? label : column};
  if (family.names) return family.names();
  std::vector<std::string> result;
  for (std::size_t j = 1; j <= width(); ++j) result.push_back(fmt::format("{}[{}]", family.stem, j));
  return result;
}

Factors::Factors(const BasisSpec* spec) {
  if (spec == nullptr) return;
  networks_ = &spec->networks;
  text_columns_.insert(spec->text_columns.begin(), spec->text_columns.end());
  all_.reserve(spec->dot.size());
}

FactorId Factors::add(Factor factor) {
  const auto [place, added] = by_label_.try_emplace(factor.label, static_cast<FactorId>(all_.size()));
  if (added) all_.push_back(std::move(factor));
  return place->second;
}

FactorId Factors::of_levels(const std::string& name) {
  return add({Factor::Kind::categorical, "C(" + name_text(name) + ')', name});
}

FactorId Factors::of_column(const std::string& name) {
  return text_columns_.contains(name) ? of_levels(name) : add({Factor::Kind::column, name_text(name), name});
}

FactorId Factors::of(const Syntax& syntax) {
  if (syntax.kind == Syntax::Kind::name) return of_column(syntax.text);
  if (syntax.text == "C" || syntax.text == "factor" || syntax.text == "as.factor") {
    if (syntax.parts.size() != 1 || syntax.parts[0].kind != Syntax::Kind::name) {
      refuse_at(syntax.at,
                "{0}() takes one column and nothing else, as in {0}(group); for a condition write I(x > 0)",
                syntax.text);
    }
    return of_levels(syntax.parts[0].text);
  }
  std::string label = text_of(syntax);
  if (const auto known = by_label_.find(label); known != by_label_.end()) return known->second;
  auto family = family_of(syntax, networks_);
  if (!family) return add({Factor::Kind::expression, std::move(label), {}, &syntax});
  return add({Factor::Kind::family, std::move(label), {}, &syntax, std::move(*family)});
}

}  // namespace fedric
