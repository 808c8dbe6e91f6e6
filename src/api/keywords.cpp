#include "api/keywords.h"

#include "jobs/options/catalogue.h"
#include "support/text.h"

namespace fedric::api {
namespace {

/// True if the word is one of the option's choices, which its placeholder or else its help lists.
bool is_choice(const OptionSpec& option, std::string_view word) {
  const auto has = [&](const std::string& list, std::string_view before, std::string_view after) {
    return list.find(fmt::format("{}{}{}", before, word, after)) != list.npos;
  };
  const std::string help = ' ' + option.help + ',';
  return has(fmt::format("|{}|", option.value), "|", "|") ||
         (option.value == "NAME" && (has(help, " ", ",") || has(help, " ", " or ") || has(help, " ", " (")));
}

/// The value that `rest` starts with, after a space: a number, a quotation, a placeholder or a choice.
std::string_view value_in(const OptionSpec& option, std::string_view rest) {
  if (!rest.starts_with(' ') || rest.size() < 2) return {};
  rest.remove_prefix(1);
  if (rest.front() == '\'') return rest.substr(0, rest.find('\'', 1) + 1);
  if (const std::size_t digit = rest.starts_with('-') ? 1 : 0; rest.find_first_of("0123456789") == digit) {
    const std::string_view number = rest.substr(0, rest.find_first_not_of("0123456789.e-"));
    return number.substr(0, number.find_last_not_of('.') + 1);
  }
  const auto end = std::ranges::find_if_not(
      rest, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c == '-'; });
  const std::string_view word(rest.begin(), end);
  return word.empty() || std::islower(word.front()) == 0 || is_choice(option, word) ? word : "";
}

}  // namespace

std::string keyword_of(std::string_view option) {
  std::string keyword(option);
  std::ranges::replace(keyword, '-', '_');
  return option == "for" || option == "from" ? keyword + '_' : keyword;
}

Respelt with_keywords(std::string_view message, const KeywordSyntax& syntax) {
  Respelt made;
  std::size_t done = 0;
  for (const auto& [at, length] : option_names(message)) {
    const std::string_view name = message.substr(at, length);
    const OptionSpec* const option = find_option(name);
    if (option == nullptr && name != "help") continue;
    made.text += message.substr(done, at - 2 - done);
    done = at + length;
    if (option == nullptr) {
      made.text += syntax.help;
      continue;
    }
    if (made.keyword.empty()) made.keyword = keyword_of(name);
    const bool is_switch = option->value.empty();
    const std::string_view value = is_switch ? syntax.truth : value_in(*option, message.substr(done));
    const std::string_view quote = !value.empty() && std::islower(value.front()) != 0 ? syntax.quote : "";
    made.text += fmt::format("{}{}=", keyword_of(name), syntax.space);
    if (!value.empty()) made.text += fmt::format("{0}{1}{2}{1}", syntax.space, quote, value);
    if (!is_switch && !value.empty()) done += 1 + value.size();
  }
  made.text += message.substr(done);
  return made;
}

}  // namespace fedric::api
