#include "basis/syntax/formula.h"

#include <algorithm>
#include <array>
#include <optional>

#include "basis/syntax/arguments.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

using Kind = Syntax::Kind;
using Names = std::set<std::string>;

std::vector<const Syntax*> responses_of(const Syntax& left) {
  const bool several = left.is_chain(Precedence::sum) || left.is_call("cbind");
  const std::span<const Syntax> parts = several ? std::span(left.parts) : std::span(&left, 1);
  if (parts.empty() || parts.size() > limits::responses)
    refuse_at(left.at, "there must be from 1 to {} responses", limits::responses);
  std::vector<const Syntax*> responses;
  Names names;
  for (const Syntax& part : parts) {
    const Syntax& response = ungrouped(part);
    if (left.is_call("cbind")) {
      if (!part.tag.empty()) refuse_at(part.at, "responses cannot be renamed; leave out '{}='", part.tag);
    } else if (part.tag == "-" || response.is_chain(Precedence::sum)) {
      refuse_at(part.at, "left of '~', '+' separates responses; for one sum or difference write I({})",
                brief(left));
    }
    if (!names.insert(response_name(response)).second)
      refuse_at(part.at, "the response {} is given twice; keep one", brief(response));
    responses.push_back(&response);
  }
  return responses;
}

/// Adds the names in `- a` or `- (a + b)`.
void add_subtracted(const Syntax& syntax, Names& names) {
  const std::vector<Summand> parts = summands(syntax);
  if (std::ranges::any_of(parts, &Summand::subtracted)) return;
  for (const Summand& part : parts) {
    if (part.syntax->kind == Kind::name) names.insert(part.syntax->text);
    if (part.syntax->kind == Kind::group) add_subtracted(part.syntax->parts[0], names);
  }
}

/// Of the dots in part of a formula, the names subtracted from all of them; nothing where there is no dot.
struct Dots {
  /// Those that are terms of the sum in hand, from which more can be subtracted.
  std::optional<Names> open;
  /// Those inside products.
  std::optional<Names> closed;
};

void intersect(std::optional<Names>& names, std::optional<Names> others) {
  if (!names) {
    names = std::move(others);
  } else if (others) {
    std::erase_if(*names, [&](const std::string& name) { return !others->contains(name); });
  }
}

Dots dots_in(const Syntax& syntax) {
  if (syntax.kind == Kind::dot) return {Names{}, std::nullopt};
  Dots dots;
  const auto close = [&](Dots inner) {
    intersect(dots.closed, std::move(inner.open));
    intersect(dots.closed, std::move(inner.closed));
  };
  if (syntax.kind == Kind::group) return dots_in(syntax.parts[0]);
  if (syntax.is_chain(Precedence::sum)) {
    for (const auto& [part, subtracted] : summands(syntax)) {
      Dots inner = dots_in(*part);
      if (!subtracted) intersect(dots.open, std::exchange(inner.open, std::nullopt));
      if (subtracted && dots.open) add_subtracted(*part, *dots.open);
      close(std::move(inner));
    }
  } else {
    for (const Syntax& part : syntax.parts) {
      if (syntax.kind != Kind::call || (takes_dot(syntax) && is_dot_argument(part))) close(dots_in(part));
    }
  }
  return dots;
}

}  // namespace

Formula::Formula(std::string_view text) : syntax_(parse(text)) {
  if (!syntax_.is_chain(Precedence::tilde) || syntax_.parts.size() != 2)
    refuse_at(0, "a formula has one '~', between the responses and the terms, as in y ~ a + b");
  if (left().is_call("Surv")) {
    take_survival();
  } else {
    responses = responses_of(left());
  }
  classifies = responses.size() == 1 && is_categorical_call(*responses.front());
  binds = syntax_.parts[0].is_call("cbind");
  Syntax& side = syntax_.parts[1];
  const bool is_sum = side.is_chain(Precedence::sum);
  if (is_sum) std::erase_if(side.parts, [&](const Syntax& part) { return take_special(part); });
  if (is_sum ? side.parts.empty() : take_special(side))
    side = {.kind = Kind::number, .number = 1, .at = side.at};
  Dots dots = dots_in(right());
  intersect(dots.closed, std::move(dots.open));
  has_dot = dots.closed.has_value();
  if (has_dot) taken_from_dot = std::move(*dots.closed);
}

// As in R, a second time is the event unless a third argument follows it.
void Formula::take_survival() {
  const Arguments arguments(left(), {"time", "time2", "event"},
                            "Surv(time, event) or Surv(start, stop, event)");
  auto next = arguments.inputs.begin();
  for (const char* name : {"time", "time2", "event"}) {
    if (arguments.has(name) || next != arguments.inputs.end())
      responses.push_back(&ungrouped(arguments.has(name) ? arguments.get(name) : **next++));
    arguments.require(!responses.empty(), "needs a time");
  }
  arguments.require(next == arguments.inputs.end(), "takes at most three arguments");
  Names names;
  for (const Syntax* response : responses) {
    arguments.require(
        !is_categorical_call(*response),
        "takes no factor; for one of several outcomes write a condition, such as cause == \"relapse\"");
    arguments.require(names.insert(response_name(*response)).second, "has the same argument twice");
  }
  survival = {responses.size() == 3, responses.size() > 1};
}

void Formula::take_strata(const Syntax& call) {
  if (!survival) refuse_at(call.at, "strata() goes with a response such as Surv(time, event)");
  const Arguments arguments(call, {}, "strata(stage)");
  arguments.require(!arguments.inputs.empty(), "needs a column");
  for (const Syntax* input : arguments.inputs)
    strata.push_back({.kind = Kind::call, .text = "C", .parts = {*input}, .at = input->at});
}

bool Formula::take_special(const Syntax& part) {
  const bool is_random = part.kind == Kind::group && part.parts[0].is_chain(Precedence::either);
  if (!is_random && !part.is_call("offset") && !part.is_call("strata")) return false;
  if (part.tag == "-") refuse_at(part.at, "{} cannot be taken out; leave it out", brief(part));
  if (part.is_call("strata")) {
    take_strata(part);
    return true;
  }
  if (is_random) {
    const std::vector<Syntax>& sides = part.parts[0].parts;
    if (sides.size() != 2 || sides[0].kind != Kind::number || sides[0].number != 1 ||
        sides[1].kind != Kind::name || !group.empty()) {
      refuse_at(part.at,
                "a model may have one random intercept, by one column, as in (1 | site); for a condition "
                "write I(a | b)");
    }
    group = sides[1].text;
    return true;
  }
  if (part.parts.size() != 1 || !part.parts[0].tag.empty())
    refuse_at(part.at, "offset() takes one expression, as in offset(log(time))");
  if (!offset) {
    offset = {.kind = Kind::call, .text = "I", .parts = part.parts, .at = part.at};
    return true;
  }
  Syntax& sum = offset->parts[0];
  if (!sum.is_chain(Precedence::sum))
    sum = {.kind = Kind::chain, .precedence = Precedence::sum, .parts = {sum}, .at = part.at};
  sum.parts.push_back({.kind = Kind::group, .tag = "+", .parts = part.parts});
  return true;
}

std::vector<Summand> summands(const Syntax& syntax) {
  const bool is_sum = syntax.is_chain(Precedence::sum);
  std::vector<Summand> result;
  for (const Syntax& part : is_sum ? std::span(syntax.parts) : std::span(&syntax, 1)) {
    Summand summand{&part, is_sum && part.tag == "-"};
    for (; summand.syntax->kind == Kind::prefix && summand.syntax->text != "!";
         summand.syntax = summand.syntax->parts.data()) {
      summand.subtracted = summand.subtracted != (summand.syntax->text == "-");
    }
    result.push_back(summand);
  }
  return result;
}

bool is_categorical_call(const Syntax& syntax) {
  return std::ranges::any_of(std::array{"C", "factor", "as.factor", "relevel", "cut"},
                             [&](const char* name) { return syntax.is_call(name); });
}

bool is_dot_argument(const Syntax& syntax) {
  const auto is_taken_out = [](const Syntax& part) { return part.tag == "-" && part.kind == Kind::name; };
  return syntax.tag.empty() && (syntax.kind == Kind::dot ||
                                (syntax.is_chain(Precedence::sum) && syntax.parts[0].kind == Kind::dot &&
                                 std::ranges::all_of(std::span(syntax.parts).subspan(1), is_taken_out)));
}

bool takes_many_inputs(const Syntax& call) {
  return std::ranges::any_of(std::array{"poly", "rff", "random_relu", "net"},
                             [&](const char* name) { return call.is_call(name); });
}

bool takes_dot(const Syntax& call) {
  return takes_many_inputs(call) && std::ranges::any_of(call.parts, is_dot_argument);
}

std::string response_name(const Syntax& response) {
  return response.kind == Kind::name ? response.text : text_of(response);
}

Vertex response_vertex(const Syntax& response, const Compiler& compile) {
  if (is_categorical_call(response)) refuse_at(response.at, "a categorical response must be the only one");
  const Vertex vertex = response.kind == Kind::name ? compile.column(response.text) : compile(response);
  if (compile.graph.constant_value(vertex)) {
    refuse_at(response.at, "the response {} reads no column; a name that is a number needs backticks",
              brief(response));
  }
  return vertex;
}

}  // namespace fedric
