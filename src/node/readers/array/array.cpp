#include "node/readers/array/array.h"

#include <bit>
#include <cmath>
#include <cstring>

#include "node/readers/cells/cells.h"
#include "node/readers/column_index.h"

namespace fedric::readers {
namespace {

template <typename Value>
Value load(const char* bytes, bool swapped) {
  std::array<char, sizeof(Value)> copy{};
  std::memcpy(copy.data(), bytes, copy.size());
  if (swapped) std::ranges::reverse(copy);
  return std::bit_cast<Value>(copy);
}

double from_half(std::uint16_t bits) {
  const int exponent = bits >> 10 & 31, fraction = bits & 1023;
  const double size = exponent == 0    ? std::ldexp(fraction, -24)
                      : exponent != 31 ? std::ldexp(fraction + 1024, exponent - 25)
                      : fraction == 0  ? std::numeric_limits<double>::infinity()
                                       : missing;
  return bits >> 15 != 0 ? -size : size;
}

class FileStorage final : public Storage {
 public:
  FileStorage(std::shared_ptr<File> file, std::uint64_t offset, std::uint64_t rows, std::size_t row_bytes)
      : file_(std::move(file)), offset_(offset), rows_(rows), row_bytes_(row_bytes) {}

  void read(std::size_t lane, std::uint64_t first, std::size_t count, char* out) const override {
    const std::size_t bytes = count * row_bytes_;
    if (file_->read_at(offset_ + (lane * rows_ + first) * row_bytes_, {out, bytes}) != bytes)
      refuse("{} became shorter while it was being read", file_->name());
  }

  bool direct() const override { return true; }

 private:
  std::shared_ptr<File> file_;
  std::uint64_t offset_, rows_;
  std::size_t row_bytes_;
};

}  // namespace

bool set_time_unit(std::string_view unit, Element& element) {
  struct Unit {
    std::string_view name;
    double seconds, ticks;
  };
  constexpr std::array<Unit, 8> units{{{"W", 604800, 1},
                                       {"D", 86400, 1},
                                       {"h", 3600, 1},
                                       {"m", 60, 1},
                                       {"s", 1, 1},
                                       {"ms", 1, 1e3},
                                       {"us", 1, 1e6},
                                       {"ns", 1, 1e9}}};
  const auto match = std::ranges::find(units, unit, &Unit::name);
  if (match == units.end()) return false;
  element.seconds_per_tick = match->seconds;
  element.ticks_per_second = match->ticks;
  return true;
}

void read_numbers(const Element& element, const char* bytes, std::size_t stride, std::span<double> out) {
  const auto convert_with = [&]<typename Value>(Value, auto to_double) {
    if (element.swapped) {
      for (std::size_t i = 0; i < out.size(); ++i) out[i] = to_double(load<Value>(bytes + i * stride, true));
    } else {
      for (std::size_t i = 0; i < out.size(); ++i) out[i] = to_double(load<Value>(bytes + i * stride, false));
    }
  };
  const auto convert = [&](auto zero) {
    convert_with(zero, [](auto value) { return static_cast<double>(value); });
  };
  const auto convert_sized = [&](auto one, auto two, auto four, auto eight) {
    if (element.size == 1) convert(one);
    if (element.size == 2) convert(two);
    if (element.size == 4) convert(four);
    if (element.size == 8) convert(eight);
  };
  using enum Element::Type;
  if (element.is_native_double() && stride == sizeof(double)) {
    std::memcpy(out.data(), bytes, out.size_bytes());
  } else if (element.type == integer || element.type == index) {
    convert_sized(std::int8_t{}, std::int16_t{}, std::int32_t{}, std::int64_t{});
  } else if (element.type == instant) {
    convert_with(std::int64_t{}, [&](std::int64_t ticks) {
      if (ticks == std::numeric_limits<std::int64_t>::min()) return missing;
      return static_cast<double>(static_cast<long double>(ticks) * element.seconds_per_tick /
                                 element.ticks_per_second);
    });
  } else if (element.type != real) {
    convert_sized(std::uint8_t{}, std::uint16_t{}, std::uint32_t{}, std::uint64_t{});
  } else if (element.size == 2) {
    convert_with(std::uint16_t{}, from_half);
  } else if (element.size == sizeof(float)) {
    convert(0.0F);
  } else if (element.size == sizeof(double)) {
    convert(0.0);
  } else {
    convert(0.0L);
  }
}

std::string read_text(const Element& element, const char* bytes) {
  if (element.type == Element::Type::text) return {bytes, strnlen(bytes, element.size)};
  if (element.type == Element::Type::pointer) {
    const char* text = load<const char*>(bytes, false);
    return text != nullptr ? text : "";
  }
  if (element.type == Element::Type::index) {
    const double index = read_value(element, bytes);
    if (index < -1 || index >= static_cast<double>(element.texts->size()))
      throw BadCell{"the cell has the code of no category; save the table again"};
    return index < 0 ? "" : (*element.texts)[static_cast<std::size_t>(index)];
  }
  std::string text;
  for (std::size_t at = 0; at < element.size; at += 4) {
    const auto code = load<std::uint32_t>(bytes + at, element.swapped);
    if (code == 0) break;
    append_utf8(text, code);
  }
  return text;
}

std::string read_cell(const Field& field, const char* bytes) {
  std::string text = read_text(field.element, bytes);
  if (field.coding && text == field.coding->absent_text) text.clear();
  return text;
}

Array faulty_column(const std::string& file, const std::string& name, const std::string& cause) {
  const Fault fault{
      fmt::format("{}: '{}' {}", file, printable(name), cause), true, {.file = file, .column = name}};
  return {.fields = {{name}}, .open = [fault]() -> std::unique_ptr<Storage> { fault.raise(); }};
}

void add_matrix(const std::string& file, Array& array, const Field& first, std::uint64_t width,
                bool by_column) {
  check_column_count(file, width);
  check_column_count(file, array.fields.size() + width);
  if (array.fields.empty()) array.fields.reserve(width);
  for (std::size_t j = 0; j < width; ++j) {
    Field& field = array.fields.emplace_back(first);
    if (width > 1) (field.name += '[').append(std::to_string(j)) += ']';
    if (by_column) {
      field.lane = j;
    } else {
      field.offset += j * first.element.size;
    }
  }
}

std::unique_ptr<Storage> file_storage(const std::shared_ptr<File>& file, std::uint64_t offset,
                                      std::uint64_t rows, std::size_t row_bytes, std::size_t lanes) {
  const std::uint64_t all_lanes = std::max<std::uint64_t>(row_bytes * lanes, 1);
  if (offset > file->size() || rows > (file->size() - offset) / all_lanes)
    refuse("{} is truncated: it ends before its {} rows do; copy it again", file->name(), rows);
  return std::make_unique<FileStorage>(file, offset, rows, row_bytes);
}

}  // namespace fedric::readers
