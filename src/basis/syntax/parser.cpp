#include <algorithm>
#include <array>
#include <charconv>

#include "basis/syntax/syntax.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

using Kind = Syntax::Kind;

// These characters appear in formulas pasted from documents.
constexpr std::string_view unicode_minus = "\u2212";
constexpr std::string_view no_break_space = "\u00a0";

struct Infix {
  std::string_view written;
  std::string_view meaning;
  Precedence precedence;
};

/// Longer spellings come before their prefixes.
constexpr auto infixes = std::to_array<Infix>({
    {"+", "+", Precedence::sum},           {"-", "-", Precedence::sum},
    {unicode_minus, "-", Precedence::sum}, {"**", "^", Precedence::power},
    {"^", "^", Precedence::power},         {"*", "*", Precedence::product},
    {"/", "/", Precedence::product},       {":", ":", Precedence::colon},
    {"%in%", "%in%", Precedence::in},      {"<=", "<=", Precedence::comparison},
    {">=", ">=", Precedence::comparison},  {"==", "==", Precedence::comparison},
    {"!=", "!=", Precedence::comparison},  {"<", "<", Precedence::comparison},
    {">", ">", Precedence::comparison},    {"&&", "&", Precedence::both},
    {"&", "&", Precedence::both},          {"||", "|", Precedence::either},
    {"|", "|", Precedence::either},        {"~", "~", Precedence::tilde},
});

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool starts_number(std::string_view text) {
  if (text.starts_with('.')) text.remove_prefix(1);
  return !text.empty() && is_digit(text[0]);
}

bool continues_name(std::string_view text) {
  if (text.empty() || text.starts_with(unicode_minus) || text.starts_with(no_break_space)) return false;
  const auto c = static_cast<unsigned char>(text[0]);
  return c >= 0x80 || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || is_digit(text[0]) || c == '.' ||
         c == '_';
}

class Parser {
 public:
  explicit Parser(std::string_view text) : text_(text) {}

  Syntax whole() {
    Syntax result = expression(Precedence::tilde);
    if (!rest().empty()) unexpected("an operator");
    return result;
  }

 private:
  /// Skips white space and returns the unread text.
  std::string_view rest() {
    while (at_ < text_.size()) {
      const bool is_ascii_space = text_[at_] == ' ' || (text_[at_] >= '\t' && text_[at_] <= '\r');
      if (!is_ascii_space && !text_.substr(at_).starts_with(no_break_space)) break;
      at_ += is_ascii_space ? 1 : no_break_space.size();
    }
    return text_.substr(at_);
  }

  bool take(std::string_view token) {
    if (!rest().starts_with(token)) return false;
    at_ += token.size();
    return true;
  }

  [[noreturn]] void unexpected(std::string_view wanted) {
    const std::string_view next = rest();
    if (next.empty()) refuse_at(at_, "expected {}, but the text ends", wanted);
    const std::string_view found = next.substr(0, std::clamp<std::size_t>(name_length(next), 1, 40));
    if (found == ")") refuse_at(at_, "expected {}, not ')'; check the brackets", wanted);
    if (found == "=") refuse_at(at_, "'=' does not belong here; write y ~ x for a model, and == to compare");
    refuse_at(at_,
              "expected {}, not '{}'; put backticks around a name with spaces or signs, as in `dose (mg)`",
              wanted, found);
  }

  const Infix* next_infix() {
    const std::string_view next = rest();
    for (const Infix& infix : infixes) {
      if (next.starts_with(infix.written)) return &infix;
    }
    return nullptr;
  }

  Syntax nested(Precedence loosest) {
    if (++depth_ > limits::formula_depth)
      refuse_at(at_, "brackets, calls and signs nest more than {} deep; simplify it", limits::formula_depth);
    Syntax result = expression(loosest);
    --depth_;
    return result;
  }

  Syntax expression(Precedence loosest) {
    Syntax left = operand();
    const Infix* infix = next_infix();
    while (infix != nullptr && infix->precedence >= loosest) {
      Syntax chain{.kind = Kind::chain, .precedence = infix->precedence, .at = left.at};
      chain.parts.push_back(std::move(left));
      for (; infix != nullptr && infix->precedence == chain.precedence; infix = next_infix()) {
        at_ += infix->written.size();
        const auto tighter = static_cast<Precedence>(static_cast<int>(chain.precedence) + 1);
        const bool from_right = chain.precedence == Precedence::power;
        chain.parts.push_back(from_right ? nested(Precedence::power) : expression(tighter));
        chain.parts.back().tag = infix->meaning;
      }
      left = std::move(chain);
    }
    return left;
  }

  Syntax operand() {
    const std::string_view next = rest();
    Syntax result{.at = at_};
    if (take("-") || take(unicode_minus) || take("+") || take("!")) {
      result.kind = Kind::prefix;
      result.text = next[0] == '+' || next[0] == '!' ? next[0] : '-';
      result.parts.push_back(nested(next[0] == '!' ? Precedence::negation : Precedence::sign));
    } else if (take("(")) {
      result.kind = Kind::group;
      result.parts.push_back(nested(Precedence::either));
      if (!take(")")) unexpected("')'");
    } else if (starts_number(next)) {
      read_number(result);
    } else if (take("`") || take("\"") || take("'")) {
      read_quoted(result, next[0]);
    } else {
      read_word(result);
    }
    if (result.text.size() > limits::name_bytes)
      refuse_at(result.at, "this name is longer than {} bytes; shorten it", limits::name_bytes);
    return result;
  }

  void read_number(Syntax& result) {
    const auto [end, error] = std::from_chars(text_.data() + at_, text_.data() + text_.size(), result.number);
    if (error != std::errc()) refuse_at(at_, "this number is out of range");
    at_ = static_cast<std::size_t>(end - text_.data());
    if (continues_name(text_.substr(at_))) {
      refuse_at(result.at,
                "a name that starts with a digit needs backticks, as in `2nd`; a product needs '*'");
    }
  }

  void read_quoted(Syntax& result, char quote) {
    result.quoted = quote == '`';
    result.kind = result.quoted ? Kind::name : Kind::string;
    for (; at_ < text_.size() && text_[at_] != quote; ++at_) {
      const bool escape = text_[at_] == '\\' && at_ + 1 < text_.size();
      if (escape && (text_[at_ + 1] == quote || text_[at_ + 1] == '\\')) ++at_;
      result.text += text_[at_];
    }
    if (at_ == text_.size()) refuse_at(result.at, "this {} is never closed", quote);
    if (result.text.empty()) refuse_at(result.at, "there is nothing between these quotes");
    ++at_;
  }

  void read_word(Syntax& result) {
    if (rest().starts_with('~')) refuse_at(at_, "the response is missing; write it before '~', as in y ~ x");
    result.text = text_.substr(at_, name_length(text_.substr(at_)));
    if (result.text.empty()) unexpected("a name, a number or '('");
    at_ += result.text.size();
    result.kind = result.text == "." ? Kind::dot : Kind::name;
    if (!take("(")) return;
    result.kind = Kind::call;
    if (take(")")) return;
    do {
      std::string tag = keyword();
      result.parts.push_back(nested(Precedence::either));
      result.parts.back().tag = std::move(tag);
    } while (take(","));
    if (!take(")")) unexpected("',' or ')'");
  }

  /// Reads `name =` if that comes next.
  std::string keyword() {
    const std::string_view next = rest();
    const std::size_t start = at_, length = name_length(next);
    at_ += length;
    if (length > 0 && !rest().starts_with("==") && take("=")) return std::string(next.substr(0, length));
    at_ = start;
    return {};
  }

  std::string_view text_;
  std::size_t at_ = 0;
  std::size_t depth_ = 0;
};

}  // namespace

std::size_t name_length(std::string_view text) {
  if (starts_number(text)) return 0;
  std::size_t length = 0;
  while (continues_name(text.substr(length))) ++length;
  if (length == 0 || !text.substr(length).starts_with('[')) return length;
  std::size_t end = length + 1;
  while (end < text.size() && is_digit(text[end])) ++end;
  return end > length + 1 && text.substr(end).starts_with(']') ? end + 1 : length;
}

Syntax parse(std::string_view text) {
  if (text.size() > limits::formula_bytes)
    refuse_at(0, "it is longer than {} bytes; shorten it, with '.' for many columns", limits::formula_bytes);
  return Parser(text).whole();
}

}  // namespace fedric
