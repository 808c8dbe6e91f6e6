#pragma once

#include "jobs/options/catalogue.h"
#include "support/text.h"

// The types of option. Each function makes the Parser that sets one member of Options.
namespace fedric::parsers {

enum class Sign { any, nonnegative, positive };

double to_number(std::string_view option, std::string_view text, Sign sign = Sign::any);
double to_count(std::string_view option, std::string_view text, double least, double most);
/// The place of `text` among the choices that the option's value lists, as in "chain|tree".
int to_choice(const OptionSpec& option, const std::string& text);
/// The items of a list, without the white space around them.
std::vector<std::string> split(std::string_view text, char separator = ',');

/// The type of a member, or of the value that it holds if it is optional.
template <typename Value, typename Part>
auto value_of(Value Part::*) {
  if constexpr (requires { Value().has_value(); }) {
    return typename Value::value_type();
  } else {
    return Value();
  }
}

Parser flag(auto member, bool value = true) {
  return {"switch", [=](Options& options, const OptionSpec&, const std::string& text) {
            options.at(member) = value;
            return text;
          }};
}

/// `canonical`, if it is given, checks the text and respells it.
Parser text(auto member, std::string (*canonical)(std::string_view) = nullptr) {
  return {"text", [=](Options& options, const OptionSpec&, const std::string& given) {
            std::string value = canonical != nullptr ? canonical(given) : given;
            options.at(member) = value;
            return value;
          }};
}

Parser repeated(auto member) {
  return {"repeated", [=](Options& options, const OptionSpec&, const std::string& text) {
            return options.at(member).emplace_back(text);
          }};
}

Parser number(auto member, Sign sign = Sign::any) {
  return {"number", [=](Options& options, const OptionSpec& option, const std::string& text) {
            const double value = to_number(option.name, text, sign);
            options.at(member) = value;
            return number_text(value);
          }};
}

Parser count(auto member, double least, double most) {
  return {"count", [=](Options& options, const OptionSpec& option, const std::string& text) {
            const double value = to_count(option.name, text, least, most);
            options.at(member) = static_cast<decltype(value_of(member))>(value);
            return number_text(value);
          }};
}

/// The member is an enumeration, or a bool, whose values are in the order of the choices.
Parser choice(auto member) {
  return {"choice", [=](Options& options, const OptionSpec& option, const std::string& text) {
            options.at(member) = static_cast<decltype(value_of(member))>(to_choice(option, text));
            return text;
          }};
}

/// A list of numbers above 0, or of whole ones up to `most`.
Parser positive_numbers(auto member, std::optional<double> most = {}) {
  return {
      "numbers", [=](Options& options, const OptionSpec& option, const std::string& text) {
        std::vector<std::string> items = split(text);
        for (std::string& item : items) {
          item = number_text(options.at(member).emplace_back(
              most ? to_count(option.name, item, 1, *most) : to_number(option.name, item, Sign::positive)));
        }
        return join(items, ",");
      }};
}

/// Its items may all be NAME=VALUE, which sets Options::named_values instead.
Parser numbers(std::vector<double> TuningRequest::* member);
Parser reading(const ReadOption& option);
/// The options of these names.
Parser formula();
Parser parameters();
Parser per_site();
Parser ridge();
/// A list, a matrix with semicolons between its rows, or a file.
Parser prior();
/// For an option whose value is shown as "K|word". The word sets the member to 0.
Parser count_or_word(std::optional<std::size_t> TuningRequest::* member, double least, double most);
Parser weight(Sign sign);
Parser range();
Parser calibrated();
/// For --uncertainty and --shared-uncertainty; and for --uncertainty-of.
Parser uncertainty(std::string Uncertainties::* member, Sign sign);
Parser input_uncertainty();
/// A repeatable option whose values are NAME=TEXT.
Parser named(std::map<std::string, std::string> Options::* member);
Parser levels(LevelOrders& (*lists)(Options&));
Parser no_warn();

}  // namespace fedric::parsers
