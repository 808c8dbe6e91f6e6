#include "basis/curves/named_curves.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "support/text.h"

namespace fedric {
namespace {

struct NamedCurve {
  std::string_view name;
  /// In the input x and the parameters.
  std::string_view expression;
  std::vector<std::pair<std::string, ParameterRole>> parameters;
};

/// Those that start with SS are R's, with its order of the parameters.
const std::vector<NamedCurve>& named_curves() {
  using enum ParameterRole;
  static const std::vector<NamedCurve> all{
      {"logistic4",
       "yinf + (y0 - yinf)/(1 + (x/ec50)^hill)",
       {{"y0", linear}, {"yinf", linear}, {"ec50", dose}, {"hill", steepness}}},
      {"logistic5",
       "yinf + (y0 - yinf)/(1 + (x/x0)^hill)^asymmetry",
       {{"y0", linear}, {"yinf", linear}, {"x0", dose}, {"hill", steepness}, {"asymmetry", asymmetry}}},
      {"michaelis_menten", "Vmax*x/(Km + x)", {{"Vmax", linear}, {"Km", dose}}},
      {"exp_decay",
       "baseline + amplitude*exp(-rate*x)",
       {{"amplitude", linear}, {"rate", rate}, {"baseline", linear}}},
      {"SSfpl",
       "A + (B - A)/(1 + exp((xmid - x)/scal))",
       {{"A", linear}, {"B", linear}, {"xmid", location}, {"scal", width}}},
      {"SSlogis",
       "Asym/(1 + exp((xmid - x)/scal))",
       {{"Asym", linear}, {"xmid", location}, {"scal", signed_width}}},
      {"SSmicmen", "Vm*x/(K + x)", {{"Vm", linear}, {"K", dose}}},
      {"SSasymp",
       "Asym + (R0 - Asym)*exp(-exp(lrc)*x)",
       {{"Asym", linear}, {"R0", linear}, {"lrc", log_rate}}}};
  return all;
}

using CurveArguments = std::map<std::string, Syntax>;

/// The input as "x", and what stands for each parameter: an argument, or else the parameter's usual name.
CurveArguments arguments_of(const NamedCurve& curve, const Syntax& call) {
  std::vector<std::string> names{"x"};
  for (const auto& [name, role] : curve.parameters) names.push_back(name);
  CurveArguments arguments;
  for (std::size_t k = 0; k < call.parts.size(); ++k) {
    const Syntax& part = call.parts[k];
    const std::string name = part.tag.empty() && k < names.size() ? names[k] : part.tag;
    if (std::ranges::count(names, name) == 0 || !arguments.try_emplace(name, part).second)
      refuse_at(part.at, "the arguments of {}() are {}, each at most once", curve.name, join(names));
    arguments.at(name).tag.clear();
  }
  if (!arguments.contains("x")) refuse_at(call.at, "{0}() needs its input, as in {0}(conc)", curve.name);
  for (const std::string& name : names)
    arguments.try_emplace(name, Syntax{.kind = Syntax::Kind::name, .text = name, .at = call.at});
  return arguments;
}

void put_arguments(Syntax& syntax, const CurveArguments& arguments, std::size_t at) {
  syntax.at = at;
  if (syntax.kind == Syntax::Kind::name) {
    Syntax argument = arguments.at(syntax.text);
    if (argument.kind == Syntax::Kind::chain || argument.kind == Syntax::Kind::prefix)
      argument = {.kind = Syntax::Kind::group, .parts = {argument}, .at = at};
    argument.tag = syntax.tag;
    syntax = std::move(argument);
    return;
  }
  for (Syntax& part : syntax.parts) put_arguments(part, arguments, at);
}

void write_out(Syntax& syntax, std::vector<NamedCurveParameter>& found, bool is_argument) {
  const auto curve = std::ranges::find(named_curves(), syntax.text, &NamedCurve::name);
  const bool is_curve = syntax.kind == Syntax::Kind::call && curve != named_curves().end();
  if (is_curve && is_argument)
    refuse_at(syntax.at, "a named curve cannot be an argument of another; write one of them out");
  for (Syntax& part : syntax.parts) write_out(part, found, is_argument || is_curve);
  if (!is_curve) return;
  const CurveArguments arguments = arguments_of(*curve, syntax);
  for (const auto& [usual, role] : curve->parameters) {
    const Syntax& given = arguments.at(usual);
    if (given.kind == Syntax::Kind::name && !given.is_word("pi") &&
        std::ranges::count(found, given.text, &NamedCurveParameter::name) == 0)
      found.push_back({given.text, role, arguments.at("x")});
  }
  Syntax expression = parse(curve->expression);
  put_arguments(expression, arguments, syntax.at);
  syntax = {
      .kind = Syntax::Kind::group, .tag = syntax.tag, .parts = {std::move(expression)}, .at = syntax.at};
}

}  // namespace

std::vector<double> starting_grid(ParameterRole role, double mean, double deviation) {
  const auto scaled = [](std::vector<double> values, double factor, double shift = 0) {
    for (double& value : values) value = shift + factor * value;
    return values;
  };
  using enum ParameterRole;
  switch (role) {
    case location:
      return scaled({-1.5, -1, -0.5, 0, 0.5, 1, 1.5}, deviation, mean);
    case width:
      return scaled({0.1, 0.3, 1}, deviation);
    case signed_width:
      return scaled({-1, -0.3, -0.1, 0.1, 0.3, 1}, deviation);
    case dose:
      return scaled({3, 1, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5},
                    std::abs(mean) + deviation);
    case steepness:
      return {0.7, 1.5, 4};
    case asymmetry:
      return {1};
    case rate:
    case log_rate: {
      std::vector<double> rates = scaled({0.03, 0.1, 0.3, 1, 3, 10, 30, 100}, 1 / deviation);
      for (double& value : rates) value = role == log_rate ? std::log(value) : value;
      return rates;
    }
    case linear:
      break;
  }
  return {};
}

std::vector<NamedCurveParameter> write_out_curves(Syntax& syntax) {
  std::vector<NamedCurveParameter> found;
  write_out(syntax, found, false);
  return found;
}

std::vector<std::string> curve_names() {
  std::vector<std::string> names;
  for (const NamedCurve& curve : named_curves()) names.emplace_back(curve.name);
  return names;
}

}  // namespace fedric
