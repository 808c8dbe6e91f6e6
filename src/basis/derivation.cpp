#include "basis/derivation.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "basis/layout.h"
#include "basis/propensity.h"
#include "basis/syntax/arguments.h"
#include "basis/terms/condition_span.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric {
namespace {

using Kind = Syntax::Kind;

constexpr double missing = std::numeric_limits<double>::quiet_NaN();

double break_of(const Syntax& syntax) {
  if (syntax.is_word("Inf")) return HUGE_VAL;
  if (syntax.kind == Kind::prefix && syntax.text == "-") return -break_of(syntax.parts[0]);
  return constant_of(syntax);
}

std::vector<double> breaks_of(const Syntax& syntax) {
  std::vector<double> breaks;
  if (syntax.is_call("seq")) {
    Arguments arguments(syntax, {"by"}, "seq(0, 100, by=10)");
    if (arguments.inputs.size() == 3) arguments.name_last("by");
    arguments.require(arguments.inputs.size() == 2, "takes its start, its end and its step");
    const double from = constant_of(*arguments.inputs[0]), step = arguments.positive("by");
    const double steps = (constant_of(*arguments.inputs[1]) - from) / step + 1e-10;
    arguments.require(steps < limits::levels, "gives too many breaks");
    for (int k = 0; k <= steps; ++k) breaks.push_back(from + k * step);
  } else if (syntax.is_call("c")) {
    std::ranges::transform(syntax.parts, std::back_inserter(breaks), break_of);
  }
  std::ranges::sort(breaks);
  if (breaks.size() < 2 || breaks.size() > limits::levels ||
      std::ranges::adjacent_find(breaks) != breaks.end()) {
    refuse_at(syntax.at,
              "cut() needs two or more different breaks, as in cut(x, c(0, 50, Inf)); breaks that depend on "
              "the data would differ between the sites");
  }
  return breaks;
}

/// Formats the breaks as R does: with the fewest digits, at least three, that keep neighbours distinct.
std::vector<std::string> break_texts(const std::vector<double>& breaks) {
  std::vector<std::string> texts;
  for (int digits = 3; texts.empty() || std::ranges::adjacent_find(texts) != texts.end(); ++digits) {
    texts.clear();
    for (const double value : breaks)
      texts.push_back(std::isinf(value) ? (value < 0 ? "-Inf" : "Inf")
                                        : fmt::format("{:.{}g}", value + 0.0, digits));
  }
  return texts;
}

/// Three-valued logic: `yes` is 1 if a condition is known to be true, `no` if known to be false. Never NaN.
struct ThreeValued {
  Vertex yes, no;
};

ThreeValued three_valued(const Compiler& compile, const Syntax& written) {
  const Syntax& syntax = ungrouped(written);
  Graph& graph = compile.graph;
  if (syntax.kind == Kind::prefix && syntax.text == "!") {
    const auto [yes, no] = three_valued(compile, syntax.parts[0]);
    return {no, yes};
  }
  if (syntax.is_chain(Precedence::both) || syntax.is_chain(Precedence::either)) {
    const bool both = syntax.is_chain(Precedence::both);
    ThreeValued all = three_valued(compile, syntax.parts[0]);
    for (const Syntax& part : std::span(syntax.parts).subspan(1)) {
      const auto [yes, no] = three_valued(compile, part);
      all = {graph.make(both ? Op::min : Op::max, all.yes, yes),
             graph.make(both ? Op::max : Op::min, all.no, no)};
    }
    return all;
  }
  const Vertex value = compile(syntax), zero = graph.constant(0);
  return {graph.make(Op::bounded, graph.make(Op::not_equal, value, zero)),
          graph.make(Op::bounded, graph.make(Op::equal, value, zero))};
}

Vertex compile_is_na(const Compiler& compile, const Syntax& call) {
  if (call.parts.size() != 1 || !call.parts[0].tag.empty())
    refuse_at(call.at, "is.na() takes one column or condition, as in !is.na(age)");
  Graph& graph = compile.graph;
  if (const Syntax& only = ungrouped(call.parts[0]); only.kind == Kind::name)
    return graph.input(compile.variables.add(missing_in(only.text).name, Role::number, true));
  const auto [yes, no] = three_valued(compile, call.parts[0]);
  return graph.make(Op::subtract, graph.constant(1), graph.make(Op::add, yes, no));
}

}  // namespace

Derivation::Derivation(const Variable& variable) {
  const Syntax syntax = parse(variable.name);
  if (variable.role == Role::level) {
    compile_levels(syntax);
  } else if (syntax.is_call("propensity")) {
    compile_propensity(syntax);
  } else if (syntax.is_call("is.na")) {
    variables_.add(syntax.parts.at(0).text, Role::number);
    finds_missing_ = true;
  } else {
    variables_.add(syntax.parts.at(0).text, Role::level);
    sought_ = printable(trim(syntax.parts.at(1).text));
  }
}

Derivation::Derivation(const Syntax& call) { compile_levels(call); }

void Derivation::compile_propensity(const Syntax& call) {
  const auto level_of = [&](const std::string& levels, const std::string& label) {
    labels_.clear();
    compile_levels(parse(levels));
    return graph_.make(Op::equal, result_, graph_.constant(value_of(label)));
  };
  result_ = Propensity::compile(call, graph_, variables_, level_of);
  labels_.clear();
  is_propensity_ = true;
}

void Derivation::compile_levels(const Syntax& call) {
  if (call.is_call("cut")) return compile_cut(call);
  result_ = Compiler{graph_, variables_}(call.parts.at(0));
  if (is_condition(call.parts[0])) labels_ = {"FALSE", "TRUE"};
}

void Derivation::compile_cut(const Syntax& call) {
  Arguments arguments(call, {"breaks", "labels", "right", "include.lowest"}, "cut(age, c(0, 50, 65, Inf))");
  arguments.name_last("breaks");
  arguments.require(arguments.inputs.size() == 1, "takes one column and its breaks");
  const std::vector<double> breaks = breaks_of(arguments.get("breaks"));
  const std::vector<std::string> texts = break_texts(breaks);
  const bool right = arguments.flag("right", true), closed = arguments.flag("include.lowest", false);
  // True if a value equal to break k belongs to the interval above the break.
  const auto goes_up = [&](std::size_t k) {
    return right ? closed && k == 0 : !(closed && k + 1 == breaks.size());
  };

  const Vertex value = Compiler{graph_, variables_}(*arguments.inputs[0]);
  const auto is_past = [&](std::size_t k) {
    return graph_.make(goes_up(k) ? Op::less_equal : Op::less, graph_.constant(breaks[k]), value);
  };
  Vertex interval = graph_.constant(0);
  for (std::size_t k = 1; k < breaks.size(); ++k) {
    if (k + 1 < breaks.size()) interval = graph_.make(Op::add, interval, is_past(k));
    labels_.push_back((goes_up(k - 1) ? '[' : '(') + texts[k - 1] + ',' + texts[k] +
                      (goes_up(k) ? ')' : ']'));
  }
  const Vertex within = graph_.make(Op::subtract, is_past(0), is_past(breaks.size() - 1));
  result_ = graph_.make(Op::choose, within, interval, graph_.constant(missing));
  if (!arguments.has("labels")) return;

  const Syntax& given = arguments.get("labels");
  std::set<std::string> distinct;
  for (std::size_t k = 0; given.is_call("c") && k < std::min(given.parts.size(), labels_.size()); ++k) {
    if (given.parts[k].kind == Kind::string)
      distinct.insert(fold(labels_[k] = level_label(given.parts[k].text)));
  }
  arguments.require(distinct.size() == labels_.size() && given.parts.size() == labels_.size(),
                    fmt::format("needs {} different labels in quotes", labels_.size()));
}

Derivation Derivation::condition(std::string_view text) {
  return reading("condition", text, [&] {
    Derivation made;
    Graph& graph = made.graph_;
    Compiler compile{graph, made.variables_};
    compile.special = [&](const Syntax& syntax) -> std::optional<Vertex> {
      if (syntax.is_call("is.na")) return compile_is_na(compile, syntax);
      if (!syntax.is_word("TRUE") && !syntax.is_word("FALSE")) return std::nullopt;
      return graph.constant(syntax.is_word("TRUE") ? 1 : 0);
    };
    const auto [yes, no] = three_valued(compile, parse(text));
    made.result_ = graph.make(Op::choose, graph.make(Op::add, yes, no), yes, graph.constant(missing));
    if (made.inputs().empty())
      refuse_at(0, "it reads no column; a name with spaces or signs needs backticks");
    return made;
  });
}

std::optional<Derivation> Derivation::weight(std::string_view text) try {
  const Syntax syntax = parse(text);
  if (syntax.kind == Kind::name) return std::nullopt;
  Derivation made;
  made.result_ = Compiler{made.graph_, made.variables_}(syntax);
  return made.inputs().empty() ? std::nullopt : std::optional(std::move(made));
} catch (const InputError&) {
  return std::nullopt;
}

Derivation Derivation::uncertainty(std::string_view text) {
  return reading("uncertainty", text, [&] {
    Derivation made;
    made.result_ = Compiler{made.graph_, made.variables_}(parse(text));
    return made;
  });
}

std::string Derivation::label(double value) const {
  return labels_.empty() ? number_text(value + 0.0) : labels_.at(static_cast<std::size_t>(value));
}

double Derivation::value_of(std::string_view level) const {
  if (labels_.empty()) return level_value(level).value_or(missing);
  const auto found =
      std::ranges::find(labels_, fold(level), [](const std::string& own) { return fold(own); });
  return static_cast<double>(found - labels_.begin());
}

Variable missing_in(const std::string& column) {
  return {.name = "is.na(" + name_text(column) + ')', .derived = true};
}

std::vector<Variable> underlying_columns(std::span<const Variable> variables) {
  Variables found;
  for (const Variable& variable : variables) {
    const auto columns =
        variable.derived ? underlying_columns(Derivation(variable).inputs()) : std::vector{variable};
    for (const Variable& column : columns) found.add(column.name, column.role);
  }
  return found.all();
}

std::vector<std::string> underlying_names(std::span<const Variable> variables) {
  std::vector<std::string> names;
  std::set<std::string> seen;
  for (const Variable& column : underlying_columns(variables)) {
    if (seen.insert(column.name).second) names.push_back(column.name);
  }
  return names;
}

std::string level_label(std::string_view written) {
  const std::optional<double> number = level_value(trim(written));
  return number ? number_text(*number + 0.0) : printable(trim(written));
}

std::string canonical_condition(std::string_view text) {
  if (trim(text).empty()) return "";
  Derivation::condition(text);
  return text_of(parse(text));
}

}  // namespace fedric
