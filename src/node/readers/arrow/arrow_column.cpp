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

/// Rounds down, so that the remainder of a time before 1970 is not negative.
std::pair<std::int64_t, std::int64_t> divided(std::int64_t value, std::int64_t by) {
  const std::int64_t rest = value % by;
  return {value / by - (rest < 0 ? 1 : 0), rest + (rest < 0 ? by : 0)};
}

}  // namespace

ArrowType::ArrowType(const ArrowSchema& schema) {
  const std::string_view format = schema.format;
  if (const std::size_t k = std::string_view("csilCSIL efg").find(format);
      format.size() == 1 && k != format.npos) {
    kind = schema.dictionary != nullptr ? Kind::dictionary : Kind::number;
    element = {k < 4   ? Element::Type::integer
               : k < 8 ? Element::Type::natural
                       : Element::Type::real,
               std::size_t{1} << k % 4};
    if (schema.dictionary != nullptr && ArrowType(*schema.dictionary).kind == Kind::unreadable)
      kind = Kind::unreadable;
  } else if (format == "n" || format == "b") {
    kind = format == "n" ? Kind::nulls : Kind::boolean;
  } else if (format == "u" || format == "z" || format == "U" || format == "Z" || format == "vu" ||
             format == "vz") {
    kind = Kind::text;
    element.size = format.size() == 2 ? 16 : format[0] >= 'a' ? 4 : 8;
  } else if (format.starts_with("d:")) {
    // The format is "d:precision,scale" or "d:precision,scale,bits".
    std::array numbers{0, 0, 128};
    const char *at = format.data() + 1, *const end = format.data() + format.size();
    for (int& number : numbers) at = at < end ? std::from_chars(at + 1, end, number).ptr : at;
    scale = numbers[1];
    const int bits = numbers[2];
    kind = bits % 32 == 0 && bits > 0 && bits <= 256 ? Kind::decimal : Kind::unreadable;
    element.size = static_cast<std::size_t>(bits / 8);
  } else if (format.size() >= 3 && format[0] == 't' && format[1] != 'i') {
    const char unit = format[2];
    kind = format[1] == 't' ? Kind::clock : format[1] == 'D' ? Kind::duration : Kind::instant;
    ticks_per_second = unit == 'D'   ? 0
                       : unit == 's' ? 1
                       : unit == 'm' ? 1000
                       : unit == 'u' ? 1000000
                                     : 1000000000;
    element = {Element::Type::integer,
               unit == 'D' || (kind == Kind::clock && ticks_per_second <= 1000) ? 4U : 8U};
  }
}

ArrowColumn::ArrowColumn(const ArrowSchema& schema, const ArrowArray& array, std::int64_t offset)
    : schema_(schema),
      array_(array),
      type_(schema),
      offset_(static_cast<std::size_t>(offset + array.offset)) {}

bool ArrowColumn::is_null(std::size_t row) const {
  return type_.kind == Kind::nulls ||
         (array_.null_count != 0 && array_.buffers[0] != nullptr && !bit(array_.buffers[0], offset_ + row));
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
  if (type_.ticks_per_second == 0) return {integer(row) * seconds_per_day, 0};
  const auto [seconds, ticks] = divided(integer(row), type_.ticks_per_second);
  return {seconds, ticks * (1000000000 / type_.ticks_per_second)};
}

std::string_view ArrowColumn::text(std::size_t row, std::string& scratch) const {
  if (type_.kind == Kind::unreadable)
    reject("it holds lists, records or other values that are no single number, text or time; leave it out");
  if (is_null(row)) return {};
  switch (type_.kind) {
    case Kind::text:
      return stored_text(row);
    case Kind::boolean:
      return bit(array_.buffers[1], offset_ + row) ? "TRUE" : "FALSE";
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
                       std::span<const double> markers,
                       const std::function<void(std::size_t, const BadCell&)>& on_fault) const {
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
  if (type_.kind == Kind::number && role == Role::number) {
    read_numbers(type_.element, bytes(first), type_.element.size, out);
    for (std::size_t r = 0; array_.null_count != 0 && r < out.size(); ++r)
      out[r] = is_null(first + r) ? missing : out[r];
    for (const double marker : markers) std::ranges::replace(out, as_stored(type_.element, marker), missing);
  } else if (role == Role::time &&
             (type_.kind == Kind::instant || type_.kind == Kind::clock || type_.kind == Kind::duration)) {
    // Round exactly as the text reader does, so that the same time gets the same fingerprint.
    each([&](std::size_t row) {
      const auto [seconds, nanoseconds] = time(row);
      const std::int64_t of_day = divided(seconds, seconds_per_day).second;
      return static_cast<double>(seconds - of_day) +
             (static_cast<double>(of_day) + static_cast<double>(nanoseconds) / 1e9);
    });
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
