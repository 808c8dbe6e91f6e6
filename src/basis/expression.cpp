#include "basis/expression.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/text.h"

namespace fedric {
namespace {

using Kind = Syntax::Kind;

template <typename Value, std::size_t Size>
using Dictionary = std::array<std::pair<std::string_view, Value>, Size>;

template <typename Value, std::size_t Size>
const Value* look_up(const Dictionary<Value, Size>& dictionary, std::string_view name) {
  for (const auto& [key, value] : dictionary) {
    if (key == name) return &value;
  }
  return nullptr;
}

constexpr auto functions = std::to_array<std::pair<std::string_view, Op>>({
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

constexpr auto whole_terms =
    std::to_array<std::string_view>({"C", "factor", "as.factor", "poly", "fourier", "bs", "rff", "net"});

/// Functions that users of R will try, and what to write.
constexpr auto remedies = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"scale",
     "depends on the data, so sites would disagree; write I((x - 10)/2) with your own centre and scale, or "
     "use --standardize"},
    {"ns", "places its knots from the data, so sites would disagree; write bs(x, df=5, lower=0, upper=1)"},
    {"cut",
     "places its breaks from the data, so sites would disagree; write I(x > 1 & x <= 2) for each band"},
    {"offset", "is not supported; move it to the response, as in I(y - z) ~ x"},
    {"mean", "depends on the data, so sites would disagree; write the number itself"},
    {"median", "depends on the data, so sites would disagree; write the number itself"},
    {"sd", "depends on the data, so sites would disagree; write the number itself"},
    {"min", "depends on the data, so sites would disagree; write the number, or pmin(a, b) for each row"},
    {"max", "depends on the data, so sites would disagree; write the number, or pmax(a, b) for each row"},
    {"ln", "is not known; the natural logarithm is log()"},
    {"d", "belongs in an operator; give it with --operator"},
});

[[noreturn]] void refuse_function(const Syntax& call) {
  if (const auto* remedy = look_up(remedies, call.text)) refuse_at(call.at, "{}() {}", call.text, *remedy);
  if (std::ranges::find(whole_terms, call.text) != whole_terms.end()) {
    refuse_at(call.at, "{}() makes terms, so it must stand by itself right of '~'; multiply it with ':'",
              call.text);
  }
  std::vector<std::string> known;
  known.reserve(functions.size() + seconds_in.size() + whole_terms.size());
  for (const auto& function : functions) known.emplace_back(function.first);
  for (const auto& unit : seconds_in) known.emplace_back(unit.first);
  known.insert(known.end(), whole_terms.begin(), whole_terms.end());
  const std::string hint = suggestion(call.text, known);
  refuse_at(call.at, "there is no function '{}'{}", call.text,
            hint.empty()
                ? "; a column with brackets in its name needs backticks. The functions are " + join(known)
                : hint);
}

Node compile_time(const Compiler& compile, const Syntax& call, double unit) {
  if (call.parts.size() != 1 || call.parts[0].kind != Kind::name || !call.parts[0].tag.empty()) {
    refuse_at(call.at, "{0}() takes one column of dates or times, as in {0}(date)", call.text);
  }
  const Node seconds = compile.column(call.parts[0].text, Role::time);
  return compile.graph.make(Op::divide, seconds, compile.graph.constant(unit));
}

Node compile_call(const Compiler& compile, const Syntax& call) {
  if (const double* unit = look_up(seconds_in, call.text)) return compile_time(compile, call, *unit);
  const Op* op = look_up(functions, call.text);
  if (op == nullptr) refuse_function(call);
  const bool folds = *op == Op::min || *op == Op::max;
  const std::size_t wanted = operand_count(*op);
  if (folds ? call.parts.size() < wanted : call.parts.size() != wanted) {
    refuse_at(call.at, "{}() takes {}{}, not {}{}", call.text, folds ? "at least " : "",
              counted(wanted, "argument"), call.parts.size(),
              *op == Op::log ? "; for another base write I(log(x)/log(3))" : "");
  }
  std::vector<Node> arguments;
  for (const Syntax& part : call.parts) {
    if (!part.tag.empty())
      refuse_at(part.at, "{}() has no option '{}'; to compare, write ==", call.text, part.tag);
    arguments.push_back(compile(part));
  }
  if (!folds) {
    arguments.resize(3);
    return compile.graph.make(*op, arguments[0], arguments[1], arguments[2]);
  }
  Node result = arguments[0];
  for (const Node next : std::span(arguments).subspan(1)) result = compile.graph.make(*op, result, next);
  return result;
}

Node compile_chain(const Compiler& compile, const Syntax& chain) {
  if (chain.precedence == Precedence::comparison && chain.parts.size() > 2) {
    refuse_at(chain.at, "comparisons do not chain; write a < x & x < b");
  }
  Node result = compile(chain.parts[0]);
  for (const Syntax& part : std::span(chain.parts).subspan(1)) {
    const Op* op = look_up(infixes, part.tag);
    if (op == nullptr && part.tag != "^") {
      refuse_at(part.at, "'{}' has no meaning in arithmetic; multiply with '*' and compare with '=='",
                part.tag);
    }
    Node next = compile(part);
    if (part.tag.starts_with('>')) std::swap(result, next);
    result = op == nullptr ? compile.graph.power(result, next) : compile.graph.make(*op, result, next);
  }
  return result;
}

Node compile_prefix(const Compiler& compile, const Syntax& prefix) {
  const Node operand = compile(prefix.parts[0]);
  if (prefix.text == "!") return compile.graph.make(Op::equal, operand, compile.graph.constant(0));
  return compile.graph.make(prefix.text == "-" ? Op::negate : Op::copy, operand);
}

}  // namespace

std::size_t Variables::add(const std::string& name, Role role) {
  const auto [place, added] = by_role_[static_cast<std::size_t>(role)].try_emplace(name, all_.size());
  if (added) all_.push_back({name, role});
  return place->second;
}

std::optional<std::size_t> Variables::find(const std::string& name, Role role) const {
  const auto& index = by_role_[static_cast<std::size_t>(role)];
  const auto place = index.find(name);
  if (place == index.end()) return std::nullopt;
  return place->second;
}

Node Compiler::column(const std::string& name, Role role) const {
  return graph.input(variables.add(name, role));
}

Node Compiler::operator()(const Syntax& syntax) const {
  graph.spend(1);
  if (const auto node = special ? special(syntax) : std::nullopt) return *node;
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
  if (!value || !std::isfinite(*value)) {
    refuse_at(syntax.at, "'{}' must be a finite number that does not depend on the data", brief(syntax));
  }
  return *value;
}

}  // namespace fedric
