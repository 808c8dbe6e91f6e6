#include "basis/syntax/syntax.h"

#include <algorithm>

#include "support/text.h"

namespace fedric {
namespace {

using Kind = Syntax::Kind;

bool continues_character(char c) { return (static_cast<unsigned char>(c) & 0xC0) == 0x80; }

/// About `reach` bytes on each side of `at`, in whole characters.
std::string excerpt(std::string_view text, std::size_t at, std::size_t reach) {
  std::size_t begin = at > reach ? at - reach : 0;
  std::size_t end = std::min(text.size(), begin + 2 * reach);
  while (begin < end && continues_character(text[begin])) ++begin;
  while (end > begin && end < text.size() && continues_character(text[end])) --end;
  return fmt::format("{}{}{}", begin > 0 ? "..." : "", printable(text.substr(begin, end - begin)),
                     end < text.size() ? "..." : "");
}

std::string in_quotes(std::string_view text, char quote) {
  std::string result(1, quote);
  for (const char c : text) {
    if (c == quote || c == '\\') result += '\\';
    result += c;
  }
  return result + quote;
}

/// The text of a node without its parts. It is empty for a chain and for brackets.
std::string own_text(const Syntax& syntax) {
  if (syntax.kind == Kind::number) return number_text(syntax.number);
  if (syntax.kind == Kind::string) return in_quotes(syntax.text, '"');
  if (syntax.kind == Kind::dot) return ".";
  if (syntax.kind != Kind::name) return syntax.text;
  const bool shadows = syntax.quoted && (syntax.text == "pi" || syntax.text == "u");
  return shadows ? in_quotes(syntax.text, '`') : name_text(syntax.text);
}

void write(const Syntax& syntax, std::string& out) {
  out += own_text(syntax);
  if (syntax.kind == Kind::prefix) {
    write(syntax.parts[0], out);
  } else if (syntax.kind == Kind::chain) {
    const bool spaced = syntax.precedence <= Precedence::sum || syntax.precedence == Precedence::in;
    for (const Syntax& part : syntax.parts) {
      if (!part.tag.empty()) out += spaced ? ' ' + part.tag + ' ' : part.tag;
      write(part, out);
    }
  } else if (syntax.kind == Kind::call || syntax.kind == Kind::group) {
    out += '(';
    for (const Syntax& argument : syntax.parts) {
      if (&argument != syntax.parts.data()) out += ", ";
      if (!argument.tag.empty()) out += argument.tag + '=';
      write(argument, out);
    }
    out += ')';
  }
}

}  // namespace

const Syntax& ungrouped(const Syntax& syntax) {
  const Syntax* inner = &syntax;
  while (inner->kind == Kind::group) inner = &inner->parts.front();
  return *inner;
}

std::string text_of(const Syntax& syntax) {
  std::string result;
  write(syntax, result);
  return result;
}

std::string operand_text(const Syntax& syntax) {
  const bool loose = syntax.kind == Kind::chain || syntax.kind == Kind::prefix;
  return loose ? '(' + text_of(syntax) + ')' : text_of(syntax);
}

std::string brief(const Syntax& syntax) { return excerpt(text_of(syntax), 0, 40); }

std::string name_text(std::string_view name) {
  const bool plain = !name.empty() && name != "." && name_length(name) == name.size();
  return plain ? std::string(name) : in_quotes(name, '`');
}

void refuse_in(std::string_view what, std::string_view text, const PlacedError& error) {
  const std::string_view before = text.substr(0, error.at);
  const auto character = 1 + std::ranges::count_if(before, [](char c) { return !continues_character(c); });
  refuse("in the {} '{}', at character {}: {}", what, excerpt(text, before.size(), 50), character,
         printable(error.what()));
}

}  // namespace fedric
