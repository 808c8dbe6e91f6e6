#include "node/rows/extremes.h"

#include <algorithm>
#include <array>
#include <vector>

#include <fmt/format.h>

#include "node/readers/cells/times.h"
#include "support/text.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "node/rows/extremes.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace fedric::HWY_NAMESPACE {

void range_kernel(const double* HWY_RESTRICT values, std::size_t rows, double* HWY_RESTRICT ends) {
  namespace hn = hwy::HWY_NAMESPACE;
  const hn::ScalableTag<double> tag;
  const std::size_t lanes = hn::Lanes(tag);
  auto low = hn::Set(tag, HUGE_VAL), high = hn::Set(tag, -HUGE_VAL);
  std::size_t r = 0;
  for (; r + 2 * lanes <= rows; r += 2 * lanes) {
    const auto first = hn::LoadU(tag, values + r), second = hn::LoadU(tag, values + r + lanes);
    low = hn::Min(low, hn::Min(first, second));
    high = hn::Max(high, hn::Max(first, second));
  }
  ends[0] = hn::GetLane(hn::MinOfLanes(tag, low));
  ends[1] = hn::GetLane(hn::MaxOfLanes(tag, high));
  for (; r < rows; ++r) {
    ends[0] = std::min(ends[0], values[r]);
    ends[1] = std::max(ends[1], values[r]);
  }
}

}  // namespace fedric::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fedric {

HWY_EXPORT(range_kernel);

namespace {

/// What instruments, loggers and surveys write for a missing value: runs of one digit such as 999 and
/// −999.99, the ends of the integer types, vast powers of ten, and a few conventional values.
bool looks_like_code(double value) {
  const double size = std::abs(value);
  if (size < 9 || value == 9) return false;
  constexpr std::array common{
      -100.0, -200.0, -500.0, -1000.0,       -10000.0,      -999.25,      -6999.0,     -7999.0, 97.0,
      98.0,   997.0,  998.0,  9997.0,        9998.0,        -32768.0,     -32767.0,    32767.0, 65535.0,
      -127.0, -128.0, 255.0,  -2147483648.0, -2147483647.0, 2147483647.0, 4294967295.0};
  if (size >= 1e20 || std::ranges::count(common, value) > 0) return true;
  // A file of single precision holds −999.99 only to seven digits.
  const double decade = std::pow(10, std::ceil(std::log10(size)));
  for (const double fraction : {1.0, 0.1, 0.01, 0.001}) {
    if (std::abs(decade - fraction - size) <= (fraction == 1 ? 0 : 1e-7 * size) && size < decade) return true;
  }
  return size > 70 && (size == (decade - 1) / 9 * 7 || size == (decade - 1) / 9 * 8) &&
         (value < 0 || size > 700);
}

std::string date_of(double seconds) {
  return readers::instant_text(static_cast<std::int64_t>(readers::marker_time(seconds)), 0);
}

/// The dates at which systems start or end their calendars, and so write for "unknown" or "not yet".
bool looks_like_date_code(double seconds) {
  constexpr std::string_view dates =
      "0001-01-01 1000-01-01 1582-10-14 1601-01-01 1677-09-21 1753-01-01 1800-01-01 1840-12-31 1858-11-17 "
      "1899-12-30 1899-12-31 1900-01-01 1901-01-01 1904-01-01 1960-01-01 1970-01-01 2079-06-06 2099-01-01 "
      "2099-12-31 2100-01-01 2199-12-31 2200-01-01 2262-04-11 2999-01-01 2999-12-31 3000-01-01 4000-12-31 "
      "4712-12-31 8888-08-08 9999-01-01 9999-09-09 9999-12-30 9999-12-31";
  // A zone may have moved it to the day before or after.
  return std::ranges::any_of(std::array{0, 14, -12}, [&](int hours) {
    const std::string date = date_of(seconds + 3600 * hours).substr(0, 10);
    // A time of day is a time on 1970-01-01.
    return dates.find(date) != dates.npos && (date != "1970-01-01" || seconds == 0);
  });
}

}  // namespace

void Extremes::add(const double* values, std::size_t rows, Role role) {
  const auto is_code = role == Role::time ? looks_like_date_code : looks_like_code;
  constexpr int most_layers = 3;
  constexpr std::size_t most_codes = 16;
  std::vector<double> rest;
  for (int layer = 0; rows > 0; ++layer) {
    std::array<double, 2> ends{};
    HWY_DYNAMIC_DISPATCH(range_kernel)(values, rows, ends.data());
    // Whatever lies within the range so far is no sentinel.
    const auto suspect = std::ranges::find_if(
        ends, [&](double end) { return (end < lowest || end > highest) && is_code(end); });
    if (suspect == ends.end() || layer == most_layers ||
        (codes.size() >= most_codes && !codes.contains(*suspect))) {
      lowest = std::min(lowest, ends[0]);
      highest = std::max(highest, ends[1]);
      return;
    }
    if (layer == 0) rest.assign(values, values + rows);
    codes[*suspect] += static_cast<std::int64_t>(std::erase(rest, *suspect));
    values = rest.data();
    rows = rest.size();
  }
}

void Extremes::add(const Extremes& other) {
  lowest = std::min(lowest, other.lowest);
  highest = std::max(highest, other.highest);
  for (const auto& [code, rows] : other.codes) codes[code] += rows;
}

bool Extremes::is_zero() const { return codes.empty() && lowest == 0 && highest == 0; }

bool Extremes::fits_boolean() const { return codes.empty() && lowest >= 0 && highest <= 1; }

std::optional<Note> Extremes::sentinel(const Variable& column) const {
  if (codes.empty()) return std::nullopt;
  std::vector<std::string> found, flags;
  std::int64_t fewest = Note::of_no_rows;
  const double span = highest - lowest;
  for (const auto& [code, rows] : codes) {
    const double gap = std::max(lowest - code, code - highest);
    if (column.role == Role::time) {
      constexpr double ten_years = 3653 * readers::seconds_per_day;
      // Dates of birth span decades, so for them a gap of 30 years or a third of the span is enough.
      const double far = std::min(std::max(2 * span, ten_years), std::max(span / 3, 3 * ten_years));
      if (span < 0 || gap < far || std::ranges::count(found, date_of(code)) > 0) continue;
      found.push_back(date_of(code));
      flags.push_back(fmt::format("--na '{}'", found.back()));
      fewest = std::min(fewest, rows);
      continue;
    }
    // Among values that are never negative, a negative one stands out at any distance.
    const double far = code < 0 && lowest >= 0 ? 0 : std::abs(code) < 100 ? 4 * span : 2 * span;
    // With no other values to judge by, only the plainest codes count.
    const bool vast = std::abs(code) >= 1e20;
    if (span > 0 ? !(gap > far) : !(gap > 0) || std::abs(code) < 999 || (vast && span < 0)) continue;
    if (vast && std::max(-lowest, highest) > 1e-6 * std::abs(code)) continue;
    found.push_back(number_text(code));
    flags.push_back("--na " + found.back());
    // A vast code is not one of a fixed list, so it may be some row's own value.
    fewest = std::min(fewest, vast ? 0 : rows);
  }
  if (found.empty()) return std::nullopt;
  return Note{fmt::format("the column '{}' holds {}, far from its other values; if that marks a missing "
                          "value, pass {}",
                          column.name, join(found, " and "), join(flags, " ")),
              fewest};
}

}  // namespace fedric
#endif
