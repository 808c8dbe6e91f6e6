#include "node/readers/text/records.h"

#include <algorithm>

#include "support/size_limits.h"
#include "support/text.h"

namespace fedric::readers {
namespace {

constexpr std::size_t npos = std::string_view::npos;

std::size_t closing_quote(std::string_view text, std::size_t open) {
  std::size_t at = text.find('"', open + 1);
  while (at != npos && at + 1 < text.size() && text[at + 1] == '"') at = text.find('"', at + 2);
  return at;
}

std::size_t field_end(std::string_view text, std::size_t at, char delimiter) {
  while (at < text.size() && !ends_field(text[at], delimiter)) ++at;
  return at;
}

bool starts_field(std::string_view text, std::size_t at, char delimiter) {
  while (at > 0 && delimiter != ' ' && is_padding(text[at - 1], delimiter)) --at;
  return at == 0 || ends_field(text[at - 1], delimiter);
}

}  // namespace

std::size_t Record::split(std::string_view text, char delimiter) {
  fields.clear();
  unescaped_.clear();
  fault = Fault::none;
  starts_quoted = false;
  std::size_t at = 0;
  for (;; ++at) {
    while (at < text.size() && is_padding(text[at], delimiter)) ++at;
    if (delimiter == ' ' && !fields.empty() && (at == text.size() || is_line_end(text[at]))) break;
    if (at < text.size() && text[at] == '"') {
      starts_quoted |= fields.empty();
      at = take_quoted(text, at, delimiter);
    } else {
      const std::size_t end = field_end(text, at, delimiter);
      fields.push_back(text.substr(at, end - at));
      at = end;
    }
    if (fields.size() > limits::file_columns + 1) fields.pop_back();
    if (at == text.size() || is_line_end(text[at])) break;
  }
  terminated = at < text.size();
  return at + (text.substr(at).starts_with("\r\n") ? 2 : terminated);
}

std::size_t Record::take_quoted(std::string_view text, std::size_t open, char delimiter) {
  const std::size_t close = closing_quote(text, open);
  if (close == npos) {
    fault = Fault::open_quote;
    fields.push_back(text.substr(open));
    return text.size();
  }
  const std::size_t end = field_end(text, close + 1, delimiter);
  std::string_view inside = text.substr(open + 1, close - open - 1);
  if (end > close + 1 && !trim(text.substr(close + 1, end - close - 1)).empty()) {
    if (std::ranges::any_of(inside, is_line_end)) fault = Fault::stray_quote;
    inside = text.substr(open, end - open);
  } else if (inside.find('"') != npos && fields.size() <= limits::file_columns) {
    std::string& plain = unescaped_.emplace_back();
    for (std::size_t i = 0; i < inside.size(); i += inside[i] == '"' ? 2 : 1) plain += inside[i];
    inside = plain;
  }
  fields.push_back(inside);
  return end;
}

bool Record::blank() const {
  // DOS ends a file with Ctrl-Z, and loggers pad one with NULs.
  return std::ranges::all_of(fields, [](std::string_view field) {
    return trim(field).find_first_not_of('\0') == npos || field == "\x1A";
  });
}

bool Record::commented() const {
  return !starts_quoted && fields.front().starts_with('#') && !fields.front().starts_with("#N/A");
}

std::size_t whole_records(std::string_view text, char delimiter) {
  std::size_t whole = 0;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t quote = std::min(text.find('"', at), text.size());
    std::size_t end = quote;
    while (end > at && !is_line_end(text[end - 1])) --end;
    if (end > at) whole = end;
    if (quote == text.size()) break;
    const std::size_t last = starts_field(text, quote, delimiter) ? closing_quote(text, quote) : quote;
    if (last == npos) break;
    at = last + 1;
  }
  return whole;
}

}  // namespace fedric::readers
