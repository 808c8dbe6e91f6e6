#include "jobs/options/parsers.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "basis/derivation.h"
#include "basis/syntax/syntax.h"
#include "support/csv.h"
#include "support/text.h"

namespace fedric::parsers {
namespace {

InputRange to_range(const OptionSpec& option, const std::string& text) {
  const std::size_t equals = text.rfind('='), colon = text.rfind(':');
  if (equals == text.npos || colon == text.npos || colon < equals)
    refuse("--{} is written as x=FROM:TO, but is '{}'", option.name, text);
  InputRange range{text.substr(0, equals),
                   to_number(option.name, text.substr(equals + 1, colon - equals - 1)),
                   to_number(option.name, text.substr(colon + 1))};
  if (!(range.from < range.to && std::isfinite(range.to - range.from)))
    refuse("--{} must run upward, but is '{}'", option.name, text);
  return range;
}

/// The two sides of NAME=TEXT.
std::pair<std::string, std::string> to_pair(const OptionSpec& option, std::string_view text) {
  const std::size_t equals = std::min(text.find('='), text.size());
  std::pair sides(std::string(trim(text.substr(0, equals))),
                  std::string(trim(text.substr(std::min(equals + 1, text.size())))));
  if (sides.first.empty() || sides.second.empty())
    refuse("--{} is written as {}, but is '{}'", option.name, option.value, text);
  return sides;
}

void add_once(auto& map, const OptionSpec& option, const std::string& name, const auto& value) {
  if (!map.try_emplace(name, value).second) refuse("--{} names '{}' twice; give it once", option.name, name);
}

std::string to_uncertainty(const OptionSpec& option, const std::string& text, Sign sign) {
  if (trim(text).empty()) refuse("--{} needs a number, a column or an expression", option.name);
  std::string expression = canonical_uncertainty(text);
  const Derivation derivation = Derivation::uncertainty(expression);
  const std::optional<double> constant = derivation.graph().constant_value(derivation.result());
  return constant ? number_text(to_number(option.name, number_text(*constant + 0.0), sign)) : expression;
}

}  // namespace

double to_number(std::string_view option, std::string_view text, Sign sign) {
  std::string_view digits = trim(text);
  if (digits.starts_with('+')) digits.remove_prefix(1);
  double value = 0;
  const auto [end, problem] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  if (problem != std::errc() || end != digits.data() + digits.size() || std::isnan(value))
    refuse("--{} needs a number, but has '{}'", option, text);
  if (sign != Sign::any && (std::isinf(value) || value < 0 || (value == 0 && sign == Sign::positive)))
    refuse("--{} must be finite and {}, but is {}", option,
           sign == Sign::positive ? "above 0" : "not negative", value);
  return value;
}

double to_count(std::string_view option, std::string_view text, double least, double most) {
  const double value = to_number(option, text);
  if (value != std::floor(value) || value < least || value > most)
    refuse("--{} must be a whole number from {} to {}, but is {}", option, least, most, value);
  return value;
}

int to_choice(const OptionSpec& option, const std::string& text) {
  const std::vector<std::string> choices = split(option.value, '|');
  const auto found = std::ranges::find(choices, text);
  if (found == choices.end())
    refuse("--{} must be one of {}, but is '{}'{}", option.name, join(choices), text,
           suggestion(text, choices));
  return static_cast<int>(found - choices.begin());
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> items;
  for (std::size_t at = 0, end = 0; at <= text.size(); at = end + 1) {
    end = std::min(text.find(separator, at), text.size());
    items.emplace_back(trim(text.substr(at, end - at)));
  }
  return items;
}

Parser numbers(std::vector<double> TuningRequest::* member) {
  return {"numbers", [=](Options& options, const OptionSpec& option, const std::string& text) {
            std::vector<std::string> items = split(text);
            for (std::string& item : items) {
              if (text.find('=') == text.npos) {
                item = number_text(options.at(member).emplace_back(to_number(option.name, item)));
                continue;
              }
              const auto [name, value] = to_pair({option.name, "v1,v2,... or as NAME=VALUE,..."}, item);
              add_once(options.named_values[std::string(option.name)], option, name,
                       to_number(option.name, value));
              item = name + '=' + number_text(to_number(option.name, value));
            }
            return join(items, ",");
          }};
}

Parser reading(const ReadOption& option) {
  if (option.repeatable) return repeated(option.list);
  if (option.text != nullptr) return {option.value.empty() ? "switch" : "text", text(option.text).take};
  return {"texts", [&](Options& options, const OptionSpec&, const std::string& given) {
            return join_list(options.read.*option.list = split_list(given));
          }};
}

// The model keeps the formula as it was typed.
Parser formula() {
  return {"text", [](Options& options, const OptionSpec&, const std::string& text) {
            formula_shape(options.formula.emplace(text));
            return text_of(parse(text));
          }};
}

Parser parameters() {
  return {
      "repeated", [](Options& options, const OptionSpec& option, const std::string& text) {
        const std::ptrdiff_t before = std::ssize(options.parameters);
        for (const std::string& item : split(text)) {
          const auto [name, value] = to_pair(option, item);
          const double start = to_number(option.name, value);
          if (name_length(name) != name.size() || name == "pi" || name == ".")
            refuse("--parameters has '{}', but a parameter needs a plain name other than pi, such as K or b1",
                   printable(name));
          if (std::isinf(start)) refuse("--parameters must give {} a finite value", name);
          if (std::ranges::count(options.parameters, name, &CurveParameter::name) > 0)
            refuse("--parameters names '{}' twice; give it once", name);
          options.parameters.push_back({name, start});
        }
        return starting_values_text(std::span(options.parameters).subspan(before));
      }};
}

Parser per_site() {
  return {"repeated", [](Options& options, const OptionSpec&, const std::string& text) {
            std::ranges::copy(split(text), std::back_inserter(options.per_site));
            return join(split(text), ",");
          }};
}

Parser ridge() {
  return {"numbers", [](Options& options, const OptionSpec& option, const std::string& text) {
            options.tuning.auto_ridge = text == "auto";
            options.tuning.cv_ridge = text == "cv";
            return text == "auto" || text == "cv"
                       ? text
                       : numbers(&TuningRequest::ridge).take(options, option, text);
          }};
}

Parser prior() {
  return {"numbers", [](Options& options, const OptionSpec& option, const std::string& text) {
            const bool is_list = text.find_first_of(",;=") != text.npos ||
                                 text.find_first_not_of(" +-.0123456789eE") == text.npos;
            if (std::error_code ignored;
                !is_list || (text.find('/') != text.npos && std::filesystem::exists(text, ignored)))
              return options.prior_file.emplace(text);
            if (text.find(';') == text.npos)
              return numbers(&TuningRequest::prior).take(options, option, text);
            TermMatrix& matrix = options.tuning.prior_matrix;
            std::vector<std::string> rows = split(text, ';');
            matrix.responses.resize(split(rows.front()).size());
            for (std::string& row : rows) {
              std::vector<std::string> items = split(row);
              if (items.size() != matrix.responses.size())
                refuse("the rows of --prior, between its semicolons, differ in length");
              for (std::string& item : items)
                item = number_text(matrix.values.emplace_back(to_number(option.name, item)));
              row = join(items, ",");
            }
            return join(rows, ";");
          }};
}

Parser count_or_word(std::optional<std::size_t> TuningRequest::* member, double least, double most) {
  return {"text", [=](Options& options, const OptionSpec& option, const std::string& text) {
            const std::string word = split(option.value, '|').back();
            if (text != word && (text.empty() || std::isalpha(static_cast<unsigned char>(text.front())) != 0))
              refuse("--{} must be a whole number or '{}', but is '{}'", option.name, word, printable(text));
            options.at(member) = 0;
            return text == word ? text : count(member, least, most).take(options, option, text);
          }};
}

Parser weight(Sign sign) {
  return {"number", [=](Options& options, const OptionSpec& option, const std::string& text) {
            const bool is_expression =
                Derivation::weight(text) && !std::isinf(std::strtod(text.c_str(), nullptr));
            return is_expression ? options.weight_expression.emplace(text)
                                 : number(&Options::weight, sign).take(options, option, text);
          }};
}

Parser range() {
  return {"repeated", [](Options& options, const OptionSpec& option, const std::string& text) {
            const InputRange& range = options.ranges.emplace_back(to_range(option, text));
            return range_text(range.column, range.from, range.to);
          }};
}

Parser calibrated() {
  return {"repeated", [](Options& options, const OptionSpec& option, const std::string& text) {
            const InputRange range = to_range(option, text);
            add_once(options.calibrated, option, range.column, PublicBounds::Range{range.from, range.to});
            return range_text(range.column, range.from, range.to);
          }};
}

Parser uncertainty(std::string Uncertainties::* member, Sign sign) {
  return {"number", [=](Options& options, const OptionSpec& option, const std::string& text) {
            return options.at(member) = to_uncertainty(option, text, sign);
          }};
}

Parser input_uncertainty() {
  return {"repeated", [](Options& options, const OptionSpec& option, const std::string& text) {
            const auto [input, given] = to_pair(option, text);
            const std::string expression = to_uncertainty(option, given, Sign::nonnegative);
            add_once(options.uncertainty.inputs, option, input, expression);
            return input + '=' + expression;
          }};
}

Parser named(std::map<std::string, std::string> Options::* member) {
  return {"repeated", [=](Options& options, const OptionSpec& option, const std::string& text) {
            const auto [name, value] = to_pair(option, text);
            add_once(options.at(member), option, name, value);
            return name + '=' + value;
          }};
}

Parser levels(LevelOrders& (*lists)(Options&)) {
  return {"repeated", [lists](Options& options, const OptionSpec& option, const std::string& text) {
            // The name may be a call, such as C(x >= 1), and a level may have an equals sign too.
            const std::size_t bracket = text.find(")=");
            const std::size_t equals =
                bracket != text.npos && text.find('(') < text.find('=') ? bracket + 1 : text.find('=');
            const std::vector<std::string> levels = split_list(text.substr(equals + 1));
            if (equals == text.npos || std::ranges::count(levels, "") > 0)
              refuse("--{} is written as g=a,b,c, but is '{}'", option.name, text);
            if (!lists(options).try_emplace(text.substr(0, equals), levels).second)
              refuse("--{} names '{}' twice; give it once", option.name, text.substr(0, equals));
            return text.substr(0, equals + 1) + join_list(levels);
          }};
}

Parser no_warn() {
  return {
      "repeated", [](Options& options, const OptionSpec& option, const std::string& text) {
        const std::vector<std::string> names(Warning::names.begin(), Warning::names.end());
        const std::string choices = join(names, "|");
        for (const std::string& name : split(text))
          options.silenced.push_back(static_cast<Warning::Category>(to_choice({option.name, choices}, name)));
        return text;
      }};
}

}  // namespace fedric::parsers
