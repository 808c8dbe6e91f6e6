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

void write(const Syntax& syntax, std::string& out);

void write_arguments(const Syntax& call, std::string& out) {
  out += '(';
  for (const Syntax& argument : call.parts) {
    if (&argument != call.parts.data()) out += ", ";
    if (!argument.tag.empty()) out += argument.tag + '=';
    write(argument, out);
  }
  out += ')';
}

void write_chain(const Syntax& chain, std::string& out) {
  const bool spaced = chain.precedence <= Precedence::sum || chain.precedence == Precedence::in;
  for (const Syntax& part : chain.parts) {
    if (!part.tag.empty()) out += spaced ? ' ' + part.tag + ' ' : part.tag;
    write(part, out);
  }
}

void write(const Syntax& syntax, std::string& out) {
  switch (syntax.kind) {
    case Kind::number:
      out += number_text(syntax.number);
      break;
    case Kind::name: {
      const bool shadows = syntax.quoted && (syntax.text == "pi" || syntax.text == "u");
      out += shadows ? in_quotes(syntax.text, '`') : name_text(syntax.text);
      break;
    }
    case Kind::string:
      out += in_quotes(syntax.text, '"');
      break;
    case Kind::dot:
      out += '.';
      break;
    case Kind::call:
    case Kind::group:
      out += syntax.text;
      write_arguments(syntax, out);
      break;
    case Kind::prefix:
      out += syntax.text;
      write(syntax.parts[0], out);
      break;
    case Kind::chain:
      write_chain(syntax, out);
      break;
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
