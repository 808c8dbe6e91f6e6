#include "node/readers/arrow/arrow_column.h"

#include <cmath>
#include <cstring>

#include "node/readers/cells/times.h"

namespace fedric::readers {
namespace {

using Kind = ArrowType::Kind;

template <typename Value>
Value load(const void* bytes, std::size_t index = 0) {
  Value value{};
  std::memcpy(&value, static_cast<const char*>(bytes) + index * sizeof value, sizeof value);
  return value;
}

bool bit(const void* bits, std::size_t index) {
  return (load<std::uint8_t>(bits, index / 8) >> index % 8 & 1) != 0;
}

bool has_null_at(const ArrowArray& array, std::size_t index) {
  return array.null_count != 0 && array.buffers[0] != nullptr && !bit(array.buffers[0], index);
}

/// Rounds down, so that the remainder of a time before 1970 is not negative.
std::pair<std::int64_t, std::int64_t> divided(std::int64_t value, std::int64_t by) {
  const std::int64_t rest = value % by;
  return {value / by - (rest < 0 ? 1 : 0), rest + (rest < 0 ? by : 0)};
}

}  // namespace

ArrowColumn::ArrowColumn(const ArrowSchema& schema, const ArrowArray& array, const ArrowArray* parent)
    : schema_(schema),
      array_(array),
      parent_(parent),
      type_(schema),
      offset_(static_cast<std::size_t>((parent != nullptr ? parent->offset : 0) + array.offset)) {}

bool ArrowColumn::is_null(std::size_t row) const {
  return type_.kind == Kind::nulls || has_null_at(array_, offset_ + row) ||
         (parent_ != nullptr && has_null_at(*parent_, static_cast<std::size_t>(parent_->offset) + row));
}

std::vector<std::string> ArrowColumn::dictionary(std::size_t most) const {
  std::vector<std::string> texts;
  if (type_.kind != Kind::dictionary) return texts;
  const ArrowColumn values(*schema_.dictionary, *array_.dictionary);
  for (std::string scratch; texts.size() < most && std::ssize(texts) < array_.dictionary->length;)
    texts.emplace_back(values.text(texts.size(), scratch));
  return texts;
}

bool ArrowColumn::is_marker(std::size_t row, std::span<const double> markers) const {
  if (type_.kind == Kind::dictionary) {
    const std::int64_t code = integer(row);
    return code >= 0 && code < array_.dictionary->length &&
           ArrowColumn(*schema_.dictionary, *array_.dictionary)
               .is_marker(static_cast<std::size_t>(code), markers);
  }
  const auto matches = [&](double marker) { return number(row) == as_stored(type_.element, marker); };
  return type_.kind == Kind::number && type_.element.type == Element::Type::real &&
         std::ranges::any_of(markers, matches);
}

const char* ArrowColumn::bytes(std::size_t row) const {
  return static_cast<const char*>(array_.buffers[1]) + (offset_ + row) * type_.element.size;
}

std::int64_t ArrowColumn::integer(std::size_t row) const {
  return type_.element.size == 8 ? load<std::int64_t>(bytes(row)) : static_cast<std::int64_t>(number(row));
}

std::string_view ArrowColumn::stored_text(std::size_t row) const {
  const char* const entry = bytes(row);
  if (type_.element.size == 16) {
    constexpr std::size_t most_inline = 12;
    const auto size = load<std::uint32_t>(entry);
    if (size <= most_inline) return {entry + 4, size};
    return {static_cast<const char*>(array_.buffers[2 + load<std::uint32_t>(entry, 2)]) +
                load<std::uint32_t>(entry, 3),
            size};
  }
  const auto end = [&](std::size_t k) -> std::size_t {
    return type_.element.size == 4 ? load<std::uint32_t>(entry, k) : load<std::uint64_t>(entry, k);
  };
  return {static_cast<const char*>(array_.buffers[2]) + end(0), end(1) - end(0)};
}

std::string ArrowColumn::decimal_text(std::size_t row) const {
  std::vector<std::uint32_t> words(type_.element.size / 4);
  std::memcpy(words.data(), bytes(row), type_.element.size);
  const bool negative = words.back() >> 31 != 0;
  std::uint64_t carry = 1;
  for (std::size_t k = 0; negative && k < words.size(); ++k, carry >>= 32)
    words[k] = static_cast<std::uint32_t>(carry += ~words[k]);
  std::string digits;
  while (!words.empty()) {
    std::uint64_t rest = 0;
    for (std::size_t k = words.size(); k-- > 0; rest %= 10)
      words[k] = static_cast<std::uint32_t>((rest = rest << 32 | words[k]) / 10);
    digits += static_cast<char>('0' + rest);
    while (!words.empty() && words.back() == 0) words.pop_back();
  }
  std::ranges::reverse(digits);
  // Write an exponent and no decimal mark, so that the text parses the same under either mark.
  return (negative ? "-" : "") + digits + (type_.scale != 0 ? 'e' + std::to_string(-type_.scale) : "");
}

std::pair<std::int64_t, std::int64_t> ArrowColumn::time(std::size_t row) const {
  if (type_.seconds_per_unit > 0) {
    const double seconds = number(row) * type_.seconds_per_unit, whole = std::floor(seconds);
    if (!(std::abs(seconds) < 0x1p62)) reject("the time is too large");
    return {static_cast<std::int64_t>(whole), std::min(std::llround((seconds - whole) * 1e9), 999999999LL)};
  }
  if (type_.ticks_per_second == 0) return {integer(row) * seconds_per_day, 0};
  std::int64_t days = 0, count = 0;
  if (type_.has_days) {
    if (type_.has_months && load<std::int32_t>(bytes(row)) != 0)
      reject("the interval has months, which have no fixed length; convert it to days");
    const char* const parts = bytes(row) + (type_.has_months ? 4 : 0);
    days = load<std::int32_t>(parts);
    count = type_.element.size == 16 ? load<std::int64_t>(parts + 4) : load<std::int32_t>(parts + 4);
  } else {
    count = integer(row);
  }
  const auto [seconds, ticks] = divided(count, type_.ticks_per_second);
  return {days * seconds_per_day + seconds, ticks * (1000000000 / type_.ticks_per_second)};
}

double ArrowColumn::infinity(std::size_t row) const {
  if (type_.kind != Kind::instant) return 0;
  if (type_.seconds_per_unit > 0) return std::isinf(number(row)) ? number(row) : 0;
  const std::int64_t end = type_.element.size == 4 ? INT32_MAX : INT64_MAX;
  return integer(row) == end ? HUGE_VAL : integer(row) <= -end ? -HUGE_VAL : 0;
}

double ArrowColumn::seconds(std::size_t row, const CellRules& rules) const {
  if (const double end = infinity(row); end != 0) {
    if (rules.is_missing(end)) return missing;
    reject("the date is infinite; correct it, or mark it as missing with --na={}", end > 0 ? "inf" : "-inf");
  }
  if (type_.seconds_per_unit > 0) {
    const double value = number(row) * type_.seconds_per_unit;
    return rules.is_missing_time(value) ? missing : value;
  }
  auto [whole, nanoseconds] = time(row);
  // Whether INT96 keeps its nanoseconds depends on the other rows.
  if (rules.lenient && metadata_value(schema_, parquet_type_key) == "INT96")
    nanoseconds -= nanoseconds % 1000;
  // Round exactly as the text reader does, so that the same time gets the same fingerprint.
  const std::int64_t of_day = divided(whole, seconds_per_day).second;
  const double value = static_cast<double>(whole) - static_cast<double>(of_day) +
                       (static_cast<double>(of_day) + static_cast<double>(nanoseconds) / 1e9);
  return rules.is_missing_time(value) ? missing : value;
}

std::string ArrowColumn::period_text(std::size_t row) const {
  const char frequency = type_.frequency;
  const std::int64_t count = std::clamp<std::int64_t>(integer(row), INT32_MIN, INT32_MAX);
  const auto [years, part] = divided(count, frequency == 'Y' ? 1 : frequency == 'Q' ? 4 : 12);
  if (frequency == 'Y') return std::to_string(1970 + years);
  if (frequency == 'Q') return fmt::format("{}Q{}", 1970 + years, part + 1);
  return frequency == 'M' ? fmt::format("{:04}-{:02}", 1970 + years, part + 1)
                          : instant_text(count * seconds_per_day, 0);
}

std::string_view ArrowColumn::text(std::size_t row, std::string& scratch) const {
  if (type_.kind == Kind::unreadable)
    reject("it holds {}; leave it out, or convert it to numbers, text or times", type_.contents);
  if (is_null(row)) return {};
  switch (type_.kind) {
    case Kind::text:
      return stored_text(row);
    case Kind::boolean:
      return (type_.element.size == 0 ? bit(array_.buffers[1], offset_ + row) : *bytes(row) != 0) ? "TRUE"
                                                                                                  : "FALSE";
    case Kind::uuid:
      scratch.clear();
      for (std::size_t k = 0; k < 16; ++k)
        scratch += fmt::format("{}{:02x}", k >= 4 && k <= 10 && k % 2 == 0 ? "-" : "",
                               load<std::uint8_t>(bytes(row), k));
      return scratch;
    case Kind::period:
      return scratch = period_text(row);
    case Kind::decimal:
      return scratch = decimal_text(row);
    case Kind::dictionary:
      if (integer(row) < 0 || integer(row) >= array_.dictionary->length)
        reject("the cell has the code of no category; save the table again");
      return ArrowColumn(*schema_.dictionary, *array_.dictionary)
          .text(static_cast<std::size_t>(integer(row)), scratch);
    case Kind::number:
      break;
    default: {
      if (const double end = infinity(row); end != 0) return end > 0 ? "infinity" : "-infinity";
      const auto [seconds, nanoseconds] = time(row);
      if (type_.kind == Kind::duration)
        return scratch = number_text(static_cast<double>(seconds) + static_cast<double>(nanoseconds) / 1e9);
      scratch = (type_.kind == Kind::clock ? clock_text : instant_text)(seconds, nanoseconds);
      if (scratch.empty()) reject("the date is not in the years 1 to 9999");
      return scratch;
    }
  }
  if (type_.element.type == Element::Type::integer) return scratch = std::to_string(integer(row));
  if (type_.element.type == Element::Type::natural)
    return scratch = std::to_string(static_cast<std::uint64_t>(integer(row)));
  // Use the shortest decimal form, so that the float 0.1 is the same level as "0.1" in a text file.
  const double value = number(row);
  return scratch = std::isnan(value)         ? ""
                   : type_.element.size == 4 ? fmt::format("{}", static_cast<float>(value))
                                             : number_text(value);
}

void ArrowColumn::read(std::size_t first, std::span<double> out, Role role, CellDecoder& decoder,
                       const std::function<void(std::size_t, const BadCell&)>& on_fault) const {
  const std::span<const double> markers = decoder.rules().missing_values;
  const auto each = [&](const auto& value_of) {
    for (std::size_t r = 0; r < out.size(); ++r) {
      try {
        out[r] = type_.kind != Kind::unreadable && is_null(first + r) ? missing : value_of(first + r);
      } catch (const BadCell& bad) {
        out[r] = missing;
        on_fault(r, bad);
      }
    }
  };
  std::string scratch;
  const Kind stored = type_.kind == Kind::dictionary
                          ? ArrowColumn(*schema_.dictionary, *array_.dictionary).type_.kind
                          : type_.kind;
  const bool has_point = stored == Kind::number || stored == Kind::decimal || stored == Kind::duration;
  const auto by_text = [&](std::size_t row) {
    if (!markers.empty() && is_marker(row, markers)) return missing;
    return has_point ? decoder.decode_stored(std::string(text(row, scratch)))
                     : decoder.decode(text(row, scratch));
  };
  if ((type_.kind == Kind::number || type_.seconds_per_unit > 0) && role == Role::number) {
    read_numbers(type_.element, bytes(first), type_.element.size, out);
    const bool has_nulls = array_.null_count != 0 || (parent_ != nullptr && parent_->null_count != 0);
    for (std::size_t r = 0; has_nulls && r < out.size(); ++r) out[r] = is_null(first + r) ? missing : out[r];
    for (const double marker : markers) std::ranges::replace(out, as_stored(type_.element, marker), missing);
  } else if (role == Role::time && type_.is_time()) {
    each([&](std::size_t row) { return seconds(row, decoder.rules()); });
  } else if (type_.kind == Kind::dictionary ||
             (type_.kind == Kind::number && type_.element.type != Element::Type::real)) {
    std::unordered_map<std::int64_t, double> known;
    each([&](std::size_t row) {
      const auto found = known.find(integer(row));
      return found != known.end() ? found->second : known.emplace(integer(row), by_text(row)).first->second;
    });
  } else {
    each(by_text);
  }
}

}  // namespace fedric::readers
