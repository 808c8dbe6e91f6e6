#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/refuse.h"

namespace fedric {

/// R's binary operators, loosest first, and where the prefixes bind among them.
enum class Precedence { tilde, either, both, negation, comparison, sum, product, in, colon, sign, power };

/// A formula or an operator as written. A run such as a + b - c is one chain, so that the depth of the tree
/// is bounded by the nesting of brackets and not by the length of the text.
struct Syntax {
  enum class Kind { number, name, string, dot, call, group, prefix, chain };

  Kind kind = Kind::number;
  /// A name, a string's contents, a function or a prefix.
  std::string text;
  double number = 0;
  /// A name in backticks is always a column, even `pi` or `u`.
  bool quoted = false;
  /// Of a chain.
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

/// What is inside any brackets around `syntax`.
const Syntax& ungrouped(const Syntax& syntax);

/// One spelling for all that differ only in spacing. It parses back to the same tree.
std::string text_of(const Syntax& syntax);
/// As text_of, in brackets unless it can be raised to a power without them.
std::string operand_text(const Syntax& syntax);
/// As text_of, cut short for a message.
std::string brief(const Syntax& syntax);
/// A column's name, in backticks if it needs them.
std::string name_text(std::string_view name);
/// The length of the name that `text` starts with, or 0.
std::size_t name_length(std::string_view text);

/// A fault at a place in a text that the thrower does not know; `reading` quotes it.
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

/// Runs `action`, which reads `text`, the "formula" or the "operator", and adds the place to its errors.
template <typename Action>
auto reading(std::string_view what, std::string_view text, const Action& action) {
  try {
    return action();
  } catch (const PlacedError& error) {
    refuse_in(what, text, error);
  }
}

}  // namespace fedric
