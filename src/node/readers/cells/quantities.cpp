#include "node/readers/cells/quantities.h"

#include <algorithm>

#include "support/text.h"

namespace fedric::readers {
namespace {

constexpr std::string_view units =
    "|%|‰|kg|mg|ug|mcg|ng|pg|gr|gm|gram|kilo|lb|oz|ton|tonne|km|cm|mm|um|nm|pm|meter|metre|in|inch|inche|ft|"
    "feet|yd|mi|mile|sqft|sqm|ha|acre|ml|dl|cl|ul|nl|fl|cc|liter|litre|gal|ms|us|ns|sec|second|min|minute|hr|"
    "hour|day|wk|week|mo|month|yr|year|mol|mmol|umol|nmol|pmol|meq|iu|miu|unit|ppm|ppb|ppt|cfu|ntu|cell|pa|"
    "hpa|kpa|mpa|gpa|bar|mbar|atm|psi|torr|mmhg|mv|uv|kv|ma|ua|mah|ah|mw|kw|gw|wh|kwh|mwh|kj|mj|cal|kcal|ev|"
    "kev|mev|kn|hp|bhp|ohm|hz|khz|mhz|ghz|rpm|bpm|db|dba|dbm|lux|lx|gy|mgy|sv|msv|bq|da|kda|bp|kb|mb|gb|tb|"
    "kbp|mbp|deg|degc|degf|degree|rad|mph|kph|kmh|kmph|kmpl|mpg|knot|pct|percent|euro|dollar|zł|kč|円|元|";
/// One-letter units that need a space, a decimal point or a slash, since codes such as 1A and 4K look alike.
constexpr std::string_view letters = "ACFJKMNTUdt";
constexpr std::string_view sure_letters = "LVWghlms";
constexpr std::string_view currencies =
    "|$|£|€|¥|￥|＄|¢|₹|₩|₽|₺|₪|₱|฿|us$|r$|a$|c$|s$|au$|ca$|hk$|nz$|usd|eur|gbp|chf|jpy|cad|aud|nzd|cny|inr|"
    "sek|nok|dkk|pln|czk|brl|mxn|zar|rs|rs.|kr|kr.|";
constexpr std::string_view limit_names = "|lod|loq|lloq|uloq|llod|lor|dl|mdl|ldl|ql|pql|rl|mrl|ld|lq|limit|";
constexpr std::string_view undetected =
    "|nd|n.d.|n.d|n. d.|n/d|bdl|b.d.l.|bld|blq|bql|bloq|blod|lod|loq|not detected|non-detect|nondetect|"
    "undetected|undetectable|below lod|below loq|below detection|below detection limit|trace|";

/// Takes a currency, with any space after it, off the start of `text`.
std::string_view take_currency(std::string_view& text) {
  const std::string_view name = trim(text.substr(0, text.find_first_of("0123456789(+-,")));
  for (const std::string_view sign : {name, name.substr(0, name.find_first_of(".\xE2", 1))}) {
    // CAD001 is a code.
    const bool joined =
        !sign.empty() && is_letter(sign.back()) && sign.size() < text.size() && is_digit(text[sign.size()]);
    if (joined || !is_listed(sign, currencies)) continue;
    text = trim(text.substr(sign.size()));
    return sign;
  }
  return {};
}

/// A quick test that rules out most text that is not an amount.
bool is_word_or_code(std::string_view cell) {
  const auto end = std::ranges::find_if_not(cell, is_letter);
  return end == cell.end() || (end != cell.begin() && is_digit(*end));
}

bool take_brackets(std::string_view& text) {
  if (!text.starts_with('(') || !text.ends_with(')')) return false;
  text = trim(text.substr(1, text.size() - 2));
  return true;
}

/// The length of what could be a number at the start of `text`, up to its last digit.
std::size_t number_length(std::string_view text) {
  std::size_t length = 0;
  for (std::string_view rest = text; !rest.empty();) {
    const bool after_digit = length > 0 && length + rest.size() == text.size();
    if (is_digit(rest.front())) {
      rest.remove_prefix(1);
      length = text.size() - rest.size();
    } else if (!(after_digit && take(rest, {"e", "E"})) &&
               !take(rest, {".", ",", "-", "+", " ", "'", "\u2212", "\u2013", "\u00A0", "\u2009", "\u202F",
                            "\u2019"})) {
      break;
    }
  }
  return length;
}

std::string_view singular(std::string_view unit) {
  const bool plural = unit.size() > 2 && unit.ends_with('s') && std::ranges::all_of(unit, is_letter);
  return unit.substr(0, unit.size() - plural);
}

bool may_be_unit(std::string_view text) {
  if (text.empty() || text.size() > 20 || std::ranges::count(text, ' ') > 1) return false;
  return is_letter(text.front()) || (text.front() & 0x80) != 0 || text.find_first_of("%$/") == 0;
}

bool is_certain(std::string_view number, std::string_view unit, bool spaced) {
  if (is_listed(unit, currencies) || take(unit, {"°", "º", "℃", "℉", "µ", "μ", "Ω", "%", "x10^", "×10"}))
    return true;
  if (spaced && unit.front() >= 'a' && is_letter(unit.front()) && number.find('.') != number.npos)
    return true;
  // For a compound unit such as mg/dL or m², the first part decides.
  std::string_view head = unit.substr(0, unit.find_first_of("/^. \xC2", 1));
  const bool compound = unit.find('/') != unit.npos;
  if (take(head, {"/"})) return is_listed(singular(head), units) || head == "s" || head == "L";
  if (head.size() > 1 && (head.ends_with("m2") || head.ends_with("m3") || head == "ft2"))
    head.remove_suffix(1);
  // 5pm is a time, and 1990s a decade.
  if (!spaced && (spells(unit, "pm") || (unit == "s" && number.ends_with('0')))) return false;
  if (head.size() != 1 || !is_letter(head.front())) return is_listed(singular(head), units);
  const bool measured = spaced || compound || number.find('.') != number.npos;
  return sure_letters.find(head) != head.npos || (measured && letters.find(head) != head.npos && unit != "T");
}

}  // namespace

std::optional<Amount> read_amount(std::string_view cell) {
  if (is_word_or_code(cell)) return std::nullopt;
  std::string scratch;
  std::string_view text = to_half_width(cell, scratch);
  bool bracketed = take_brackets(text);
  std::string_view after_sign = text;
  const bool minus = take(after_sign, {"-", "\u2212"});
  if (!minus) take(after_sign, {"+"});
  after_sign = trim(after_sign);
  const std::string_view currency = take_currency(after_sign);
  if (!currency.empty()) {
    text = after_sign;
    bracketed = bracketed || take_brackets(text);
    if (minus && text.empty()) text = "-";
    if (is_listed(text, "|-|\u2013|\u2014|")) return Amount{{0.0, 0.0}, std::string(currency), true};
  }
  const std::string_view number = text.substr(0, number_length(text)), rest = text.substr(number.size());
  const std::string_view unit = trim(rest);
  if (number.empty() || (unit.empty() ? currency.empty() : !may_be_unit(unit))) return std::nullopt;
  // Brackets mean a minus only around money or a percentage.
  if (bracketed && currency.empty() && unit != "%" && !is_listed(unit, currencies)) return std::nullopt;
  Amount amount{read_number(number), std::string(currency).append(singular(unit))};
  if (!amount.readings.any()) return std::nullopt;
  if (bracketed || (minus && !currency.empty())) {
    if (!is_digit(number.front()) && number.front() != '.') return std::nullopt;
    if (amount.readings.point) *amount.readings.point *= -1;
    if (amount.readings.comma) *amount.readings.comma *= -1;
  }
  amount.certain = !currency.empty() || is_certain(number, unit, unit.size() < rest.size());
  return amount;
}

std::optional<Censored> read_censored(std::string_view cell) {
  if (is_listed(cell, undetected)) return Censored{};
  Censored censored;
  if (take(cell, {"<=", "=<", "≤", "≦"})) {
    censored.inclusive = true;
  } else if (take(cell, {">=", "=>", "≥", "≧"})) {
    censored.inclusive = censored.above = true;
  } else if (take(cell, {">", "＞"})) {
    censored.above = true;
  } else if (!take(cell, {"<", "＜"})) {
    return std::nullopt;
  }
  cell = trim(cell);
  if (is_listed(cell.substr(0, cell.find_first_of(" (")), limit_names)) return censored;
  NumberReadings readings = read_number(cell);
  if (const auto amount = read_amount(cell)) readings = amount->readings;
  if (!readings.any()) return std::nullopt;
  censored.limit = readings.under(readings.proves());
  return censored;
}

bool reads_as_quantity(std::string_view cell) {
  if (read_number(cell).any() || read_censored(cell)) return true;
  const auto amount = read_amount(cell);
  return amount && amount->certain;
}

}  // namespace fedric::readers
