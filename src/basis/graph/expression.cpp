#include "basis/graph/expression.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "basis/curves/named_curves.h"
#include "support/text.h"

namespace fedric {
namespace {

using Kind = Syntax::Kind;

/// The value for `name` in a table of pairs, or null.
const auto* look_up(const auto& table, std::string_view name) {
  const auto found = std::ranges::find(table, name, [](const auto& entry) { return entry.first; });
  return found == table.end() ? nullptr : &found->second;
}

constexpr auto elementary_functions = std::to_array<std::pair<std::string_view, Op>>({
    {"I", Op::copy},      {"log", Op::log},   {"log2", Op::log2},     {"log10", Op::log10},
    {"log1p", Op::log1p}, {"exp", Op::exp},   {"expm1", Op::expm1},   {"sqrt", Op::sqrt},
    {"abs", Op::abs},     {"sign", Op::sign}, {"floor", Op::floor},   {"sin", Op::sin},
    {"cos", Op::cos},     {"tan", Op::tan},   {"asin", Op::asin},     {"acos", Op::acos},
    {"atan", Op::atan},   {"sinh", Op::sinh}, {"cosh", Op::cosh},     {"tanh", Op::tanh},
    {"pmin", Op::min},    {"pmax", Op::max},  {"ifelse", Op::choose},
});

constexpr auto infixes = std::to_array<std::pair<std::string_view, Op>>({
    {"+", Op::add},
    {"-", Op::subtract},
    {"*", Op::multiply},
    {"/", Op::divide},
    {"<", Op::less},
    {">", Op::less},
    {"<=", Op::less_equal},
    {">=", Op::less_equal},
    {"==", Op::equal},
    {"!=", Op::not_equal},
    {"&", Op::both},
    {"|", Op::either},
});

constexpr auto seconds_in = std::to_array<std::pair<std::string_view, double>>({
    {"days", 86400},
    {"hours", 3600},
    {"seconds", 1},
});

constexpr auto term_functions = std::to_array<std::string_view>(
    {"C", "factor", "as.factor", "relevel", "cut", "poly", "fourier", "bs", "rff", "random_relu", "net"});

/// Unsupported functions that R users are likely to try, each with advice on what to write instead.
constexpr auto remedies = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"scale",
     "depends on the data, so sites would disagree; write I((x - 10)/2) with your own centre and scale, or "
     "use --standardize"},
    {"ns", "places its knots from the data, so sites would disagree; write bs(x, df=5, lower=0, upper=1)"},
    {"offset", "must be added to the terms by itself, as in y ~ x + offset(z)"},
    {"Surv", "must be all of the left side, as in Surv(time, event) ~ age"},
    {"strata",
     "must be added to the terms by itself; for an effect in each stratum write x:C(g) + strata(g)"},
    {"cluster", "is an option here; leave it out, and give --cluster COLUMN"},
    {"frailty", "is not supported; --cluster allows for groups, and so does strata()"},
    {"ridge", "is an option here; write the terms themselves, and give --ridge"},
    {"tt", "is not supported; split each row's follow-up into intervals, and use Surv(start, stop, event)"},
    {"mean", "depends on the data, so sites would disagree; write the number itself"},
    {"median", "depends on the data, so sites would disagree; write the number itself"},
    {"sd", "depends on the data, so sites would disagree; write the number itself"},
    {"min", "depends on the data, so sites would disagree; write the number, or pmin(a, b) for each row"},
    {"max", "depends on the data, so sites would disagree; write the number, or pmax(a, b) for each row"},
    {"is.na", "belongs in --where; a model leaves out the rows that lack a value"},
    {"ln", "is not known; the natural logarithm is log()"},
    {"d", "belongs in an operator; give it with --operator"},
});

/// The advice to give instead when the call's options are literals, and so do not depend on the data.
constexpr auto remedies_if_literal = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"scale", "is not supported; write I((x - 10)/2) with the same centre and scale"},
    {"ns",
     "is not supported; write bs(x, knots=c(0.3, 0.6), lower=0, upper=1), which is free to curve at the "
     "ends"},
});

/// Whether `syntax` is made of numbers alone, as in c(-Inf, 1, 2), seq(0, 9, 3) or 1:4.
bool is_literal(const Syntax& syntax) {
  if (syntax.kind == Kind::name) return syntax.is_word("Inf") || syntax.is_word("pi");
  return std::ranges::all_of(syntax.parts, is_literal);
}

bool has_literal_options(const Syntax& call) {
  const auto has_literal = [&](std::string_view keyword, std::size_t place) {
    const auto named = std::ranges::find(call.parts, keyword, &Syntax::tag);
    if (named != call.parts.end()) return is_literal(*named);
    return place < call.parts.size() && call.parts[place].tag.empty() && is_literal(call.parts[place]);
  };
  return call.text == "scale" ? has_literal("center", 1) && has_literal("scale", 2) : has_literal("knots", 2);
}

[[noreturn]] void refuse_function(const Syntax& call) {
  if (const auto* remedy = look_up(remedies_if_literal, call.text);
      remedy != nullptr && has_literal_options(call))
    refuse_at(call.at, "{}() {}", call.text, *remedy);
  if (const auto* remedy = look_up(remedies, call.text)) refuse_at(call.at, "{}() {}", call.text, *remedy);
  if (std::ranges::find(term_functions, call.text) != term_functions.end()) {
    refuse_at(call.at, "{}() makes terms, so it must stand by itself right of '~'; multiply it with ':'{}",
              call.text,
              call.text == "C" ? ". In an expression, compare with a level, as in d*(arm == \"drug\")" : "");
  }
  std::vector<std::string> known;
  known.reserve(elementary_functions.size() + seconds_in.size() + term_functions.size());
  for (const auto& function : elementary_functions) known.emplace_back(function.first);
  for (const auto& unit : seconds_in) known.emplace_back(unit.first);
  known.insert(known.end(), term_functions.begin(), term_functions.end());
  const std::vector<std::string> curves = curve_names();
  if (std::ranges::count(curves, call.text) > 0)
    refuse_at(call.at,
              "{}() is a nonlinear curve, so it belongs only in the formula of train, with some parameter "
              "left to fit",
              call.text);
  known.insert(known.end(), curves.begin(), curves.end());
  const std::string hint = suggestion(call.text, known);
  refuse_at(call.at, "there is no function '{}'{}", call.text,
            hint.empty()
                ? "; a column with brackets in its name needs backticks. The functions are " + join(known)
                : hint);
}

Vertex compile_time(const Compiler& compile, const Syntax& call, double unit) {
  if (call.parts.size() != 1 || call.parts[0].kind != Kind::name || !call.parts[0].tag.empty())
    refuse_at(call.at, "{0}() takes one column of dates or times, as in {0}(date)", call.text);
  const Vertex seconds = compile.column(call.parts[0].text, Role::time);
  return compile.graph.make(Op::divide, seconds, compile.graph.constant(unit));
}

Vertex compile_call(const Compiler& compile, const Syntax& call) {
  if (const double* unit = look_up(seconds_in, call.text)) return compile_time(compile, call, *unit);
  if (call.text == "propensity" && !call.parts.empty() && call.parts.front().kind == Kind::string)
    return compile.graph.input(compile.variables.add(text_of(call), Role::number, true));
  const Op* op = look_up(elementary_functions, call.text);
  if (op == nullptr) refuse_function(call);
  const bool folds = *op == Op::min || *op == Op::max;
  const std::size_t wanted = operand_count(*op);
  if (folds ? call.parts.size() < wanted : call.parts.size() != wanted) {
    refuse_at(call.at, "{}() takes {}{}, not {}{}", call.text, folds ? "at least " : "",
              counted(wanted, "argument"), call.parts.size(),
              *op == Op::log ? "; for another base write I(log(x)/log(3))" : "");
  }
  std::vector<Vertex> arguments;
  for (const Syntax& part : call.parts) {
    if (!part.tag.empty())
      refuse_at(part.at, "{}() has no option '{}'; to compare, write ==", call.text, part.tag);
    arguments.push_back(compile(part));
  }
  if (!folds) {
    arguments.resize(3);
    return compile.graph.make(*op, arguments[0], arguments[1], arguments[2]);
  }
  Vertex result = arguments[0];
  for (const Vertex next : std::span(arguments).subspan(1)) result = compile.graph.make(*op, result, next);
  return result;
}

/// Compiles `value` == `wanted`. A comparison with a string becomes a derived variable.
Vertex compile_equal(const Compiler& compile, const Syntax& value, const Syntax& wanted) {
  if (wanted.kind != Kind::string) return compile.graph.make(Op::equal, compile(value), compile(wanted));
  if (value.kind != Kind::name)
    refuse_at(value.at, "only a column can be compared with text, as in g == {}", brief(wanted));
  const std::string name = name_text(value.text) + " == " + text_of(wanted);
  return compile.graph.input(compile.variables.add(name, Role::number, true));
}

Vertex compile_membership(const Compiler& compile, const Syntax& chain) {
  const Syntax& set = chain.parts.back();
  if (chain.parts.size() != 2 || !set.is_call("c") || set.parts.empty())
    refuse_at(set.at, "in an expression, %in% needs a list of values, as in g %in% c(\"a\", \"b\")");
  Vertex any = compile.graph.constant(0);
  for (const Syntax& member : set.parts)
    any = compile.graph.make(Op::either, any, compile_equal(compile, ungrouped(chain.parts[0]), member));
  return any;
}

Vertex compile_text_comparison(const Compiler& compile, const Syntax& chain) {
  const Syntax &left = ungrouped(chain.parts[0]), &right = ungrouped(chain.parts[1]);
  const std::string& sign = chain.parts[1].tag;
  if (sign != "==" && sign != "!=") refuse_at(chain.at, "text can be compared only by ==, != and %in%");
  const Vertex equal =
      right.kind == Kind::string ? compile_equal(compile, left, right) : compile_equal(compile, right, left);
  return sign == "==" ? equal : compile.graph.make(Op::equal, equal, compile.graph.constant(0));
}

Vertex compile_chain(const Compiler& compile, const Syntax& chain) {
  if (chain.precedence == Precedence::comparison && chain.parts.size() > 2)
    refuse_at(chain.at, "comparisons do not chain; write a < x & x < b");
  if (chain.precedence == Precedence::in) return compile_membership(compile, chain);
  const auto is_text = [](const Syntax& part) { return ungrouped(part).kind == Kind::string; };
  if (chain.precedence == Precedence::comparison && std::ranges::any_of(chain.parts, is_text))
    return compile_text_comparison(compile, chain);
  Vertex result = compile(chain.parts[0]);
  for (const Syntax& part : std::span(chain.parts).subspan(1)) {
    const Op* op = look_up(infixes, part.tag);
    if (op == nullptr && part.tag != "^") {
      refuse_at(part.at, "'{}' has no meaning in arithmetic; multiply with '*' and compare with '=='",
                part.tag);
    }
    Vertex next = compile(part);
    if (part.tag.starts_with('>')) std::swap(result, next);
    result = op == nullptr ? compile.graph.power(result, next) : compile.graph.make(*op, result, next);
  }
  return result;
}

Vertex compile_prefix(const Compiler& compile, const Syntax& prefix) {
  const Vertex operand = compile(prefix.parts[0]);
  if (prefix.text == "!") return compile.graph.make(Op::equal, operand, compile.graph.constant(0));
  return compile.graph.make(prefix.text == "-" ? Op::negate : Op::copy, operand);
}

}  // namespace

std::size_t Variables::add(const std::string& name, Role role, bool derived) {
  const auto [place, added] = by_role_[static_cast<std::size_t>(role)].try_emplace(name, all_.size());
  if (added) all_.push_back({.name = name, .role = role, .derived = derived});
  if (all_[place->second].derived != derived)
    refuse("'{}' is both a column and an expression; rename the column", name);
  return place->second;
}

std::optional<std::size_t> Variables::find(const std::string& name, Role role) const {
  const auto& index = by_role_[static_cast<std::size_t>(role)];
  const auto place = index.find(name);
  return place == index.end() ? std::nullopt : std::optional(place->second);
}

Vertex Compiler::column(const std::string& name, Role role) const {
  return graph.input(variables.add(name, role));
}

Vertex Compiler::operator()(const Syntax& syntax) const {
  graph.spend(1);
  if (const auto vertex = special ? special(syntax) : std::nullopt) return *vertex;
  switch (syntax.kind) {
    case Kind::number:
      return graph.constant(syntax.number);
    case Kind::name:
      return syntax.is_word("pi") ? graph.constant(std::numbers::pi) : column(syntax.text);
    case Kind::call:
      return compile_call(*this, syntax);
    case Kind::group:
      return (*this)(syntax.parts[0]);
    case Kind::prefix:
      return compile_prefix(*this, syntax);
    case Kind::chain:
      return compile_chain(*this, syntax);
    case Kind::dot:
      refuse_at(syntax.at, "'.' stands for columns only among the terms; name the columns here");
    case Kind::string:
      break;
  }
  refuse_at(syntax.at, "{} is text; write a column's name in backticks, and C(column) for its levels",
            brief(syntax));
}

double constant_of(const Syntax& syntax) {
  Graph graph;
  Variables variables;
  const auto value = graph.constant_value(Compiler{graph, variables}(syntax));
  if (!value || !std::isfinite(*value))
    refuse_at(syntax.at, "'{}' must be a finite number that does not depend on the data", brief(syntax));
  return *value;
}

}  // namespace fedric
