#include "node/readers/arrow/arrow_type.h"

#include <cstring>
#include <nlohmann/json.hpp>

#include "node/readers/cells/numbers.h"

namespace fedric::readers {
namespace {

/// What the formats that cannot be columns hold, by how they start.
constexpr auto unreadable_formats = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"+u", "unions of types"},
    {"+r", "run-end encoded values"},
    {"+", "lists, maps or records"},
    {"w:", "bytes of a fixed length"},
    {"tiM", "numbers of months, which have no fixed length"},
});

struct TimeOfR {
  std::string_view name, unit;
  double seconds;
  ArrowType::Kind kind = ArrowType::Kind::duration;
};
constexpr auto times_of_r = std::to_array<TimeOfR>({{"Date", "days", 86400, ArrowType::Kind::instant},
                                                    {"POSIXct", "seconds", 1, ArrowType::Kind::instant},
                                                    {"secs", "seconds", 1},
                                                    {"mins", "minutes", 60},
                                                    {"hours", "hours", 3600},
                                                    {"days", "days", 86400},
                                                    {"weeks", "weeks", 604800}});

}  // namespace

// The metadata is a count of pairs, and then each key and value after its length.
std::string_view metadata_value(const ArrowSchema& schema, std::string_view key) {
  const char* at = schema.metadata;
  const auto take_count = [&] {
    std::uint32_t count = 0;
    std::memcpy(&count, std::exchange(at, at + sizeof count), sizeof count);
    return count;
  };
  const auto take_text = [&] {
    const std::uint32_t size = take_count();
    return std::string_view(std::exchange(at, at + size), size);
  };
  for (std::uint32_t pairs = at != nullptr ? take_count() : 0; pairs > 0; --pairs) {
    const std::string_view name = take_text(), value = take_text();
    if (name == key) return value;
  }
  return {};
}

ArrowType::ArrowType(const ArrowSchema& schema) {
  read_format(schema);
  read_meaning(schema);
}

void ArrowType::refuse_as(std::string what) {
  kind = Kind::unreadable;
  contents = std::move(what);
}

void ArrowType::read_format(const ArrowSchema& schema) {
  const std::string_view format = schema.format;
  if (const std::size_t k = std::string_view("csilCSIL efg").find(format);
      format.size() == 1 && k != format.npos) {
    kind = schema.dictionary != nullptr ? Kind::dictionary : Kind::number;
    element = {k < 4   ? Element::Type::integer
               : k < 8 ? Element::Type::natural
                       : Element::Type::real,
               std::size_t{1} << k % 4};
    if (schema.dictionary == nullptr) return;
    if (const ArrowType values(*schema.dictionary); values.kind == Kind::unreadable)
      refuse_as(values.contents);
  } else if (format == "n" || format == "b") {
    kind = format == "n" ? Kind::nulls : Kind::boolean;
    element.size = 0;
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
    kind = Kind::decimal;
    element.size = static_cast<std::size_t>(bits / 8);
    if (bits % 32 != 0 || bits <= 0 || bits > 256) refuse_as("decimals of a width that is not known");
  } else if (format == "tiD" || format == "tin") {
    kind = Kind::duration;
    has_days = true;
    has_months = format == "tin";
    ticks_per_second = has_months ? 1000000000 : 1000;
    element.size = has_months ? 16 : 8;
  } else if (format.size() >= 3 && format[0] == 't' && format[1] != 'i') {
    const char tick = format[2];
    kind = format[1] == 't' ? Kind::clock : format[1] == 'D' ? Kind::duration : Kind::instant;
    ticks_per_second = tick == 'D'   ? 0
                       : tick == 's' ? 1
                       : tick == 'm' ? 1000
                       : tick == 'u' ? 1000000
                                     : 1000000000;
    element = {Element::Type::integer,
               tick == 'D' || (kind == Kind::clock && ticks_per_second <= 1000) ? 4U : 8U};
  } else {
    const auto known = std::ranges::find_if(unreadable_formats,
                                            [&](const auto& own) { return format.starts_with(own.first); });
    refuse_as(known != unreadable_formats.end()
                  ? std::string(known->second)
                  : fmt::format("values of the Arrow format '{}'", printable(format)));
  }
}

void ArrowType::read_meaning(const ArrowSchema& schema) {
  const std::string_view format = schema.format, extension = metadata_value(schema, "ARROW:extension:name"),
                         parquet = metadata_value(schema, parquet_type_key);
  const std::string_view parquet_name = parquet.substr(0, parquet.find('('));
  const auto time = std::ranges::find(times_of_r, metadata_value(schema, r_time_key), &TimeOfR::name);
  if (format == "g" && time != times_of_r.end()) {
    std::tie(kind, seconds_per_unit, unit) = std::tie(time->kind, time->seconds, time->unit);
  } else if (format == "w:16" && (extension == "arrow.uuid" || parquet == "UUID")) {
    kind = Kind::uuid;
    element.size = 16;
  } else if (format == "w:12" && parquet == "Interval") {
    kind = Kind::duration;
    has_days = has_months = true;
    ticks_per_second = 1000;
    element.size = 12;
  } else if (format == "c" && extension == "arrow.bool8") {
    kind = Kind::boolean;
  } else if (format == "l" && extension == "pandas.period") {
    const auto about =
        nlohmann::json::parse(metadata_value(schema, "ARROW:extension:metadata"), nullptr, false);
    const std::string name = about.contains("freq") && about["freq"].is_string() ? about["freq"] : "";
    kind = Kind::period;
    frequency = name == "A-DEC" ? 'Y' : name[0];
    if (name != "A-DEC" && name != "Y-DEC" && name != "Q-DEC" && name != "M" && name != "D")
      refuse_as(fmt::format("pandas periods of the frequency '{}', which to_timestamp() turns into dates",
                            printable(name)));
  } else if (is_listed(parquet_name, "|bson|geometry|geography|variant|")) {
    refuse_as(fmt::format("values of the Parquet type {}", parquet_name));
  } else if (!extension.empty() && extension != "arrow.json" && extension != "arrow.r.vctrs") {
    refuse_as(fmt::format("values of the extension type '{}'", printable(extension)));
  }
}

}  // namespace fedric::readers
