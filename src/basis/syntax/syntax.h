#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/refuse.h"

namespace fedric {

/// R's precedence levels, lowest first. `negation` and `sign` are prefix operators; the rest are binary.
enum class Precedence { tilde, either, both, negation, comparison, sum, product, in, colon, sign, power };

/// The syntax tree of a formula or an operator. A sequence such as a + b - c is a single chain node, so the
/// depth of the tree depends on the nesting of brackets and not on the length of the text.
struct Syntax {
  enum class Kind { number, name, string, dot, call, group, prefix, chain };

  Kind kind = Kind::number;
  /// A name, a string's contents, a function's name or a prefix operator.
  std::string text;
  double number = 0;
  /// A name in backticks is always a column, even `pi` or `u`.
  bool quoted = false;
  /// The precedence of a chain's operators.
  Precedence precedence = Precedence::tilde;
  /// In a chain, the operator before this part. In a call, this argument's keyword.
  std::string tag;
  std::vector<Syntax> parts;
  /// Bytes from the start of the text.
  std::size_t at = 0;

  bool is_word(std::string_view word) const { return kind == Kind::name && !quoted && text == word; }
  bool is_call(std::string_view function) const { return kind == Kind::call && text == function; }
  bool is_chain(Precedence of) const { return kind == Kind::chain && precedence == of; }
};

Syntax parse(std::string_view text);

/// Strips any enclosing brackets.
const Syntax& ungrouped(const Syntax& syntax);

/// Prints the tree with normalised spacing. The result parses back to the same tree.
std::string text_of(const Syntax& syntax);
/// Like text_of, but adds brackets if the result needs them to be the base of a power.
std::string operand_text(const Syntax& syntax);
/// Like text_of, but truncated for use in a message.
std::string brief(const Syntax& syntax);
/// A column's name, in backticks if it needs them.
std::string name_text(std::string_view name);
/// The length of the name that `text` starts with, or 0.
std::size_t name_length(std::string_view text);

/// An error at byte offset `at` of a formula or operator. `reading` catches it and quotes the text.
class PlacedError : public InputError {
 public:
  PlacedError(std::size_t place, const std::string& message) : InputError(message), at(place) {}
  std::size_t at;
};

template <typename... Args>
[[noreturn]] void refuse_at(std::size_t at, fmt::format_string<Args...> message, Args&&... args) {
  throw PlacedError(at, fmt::format(message, std::forward<Args>(args)...));
}

[[noreturn]] void refuse_in(std::string_view what, std::string_view text, const PlacedError& error);

/// Runs `action`. Adds `what` (such as "formula"), an excerpt of `text` and the position to a PlacedError.
auto reading(std::string_view what, std::string_view text, const auto& action) {
  try {
    return action();
  } catch (const PlacedError& error) {
    refuse_in(what, text, error);
  }
}

}  // namespace fedric
