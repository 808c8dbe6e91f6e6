#include "node/readers/cells/kind_tally.h"

#include "node/readers/cells/times.h"

namespace fedric::readers {
namespace {

ColumnKind boolean_kind(unsigned spellings) {
  const unsigned letters = spellings >> 4;
  if (letters == 0 || letters == 0b0011 || letters == 0b1100) return ColumnKind::boolean;
  const bool one_letter = (spellings & (spellings - 1)) == 0;
  return one_letter ? ColumnKind::letter : ColumnKind::text;
}

/// True for "18-65" or "5 to 10 mg".
bool is_range(std::string_view cell) {
  const auto splits_range = [&](std::string_view dash) {
    const std::size_t at = cell.find(dash, 1);
    return at != cell.npos && reads_as_quantity(trim(cell.substr(0, at))) &&
           reads_as_quantity(trim(cell.substr(at + dash.size())));
  };
  return splits_range("-") || splits_range("\u2013") || splits_range(" to ");
}

}  // namespace

std::optional<std::size_t> boolean_spelling(std::string_view cell) {
  constexpr std::array<std::string_view, 8> booleans{"false", "true", "no", "yes", "f", "t", "n", "y"};
  const auto match =
      std::ranges::find_if(booleans, [&](std::string_view word) { return spells(cell, word); });
  if (match == booleans.end()) return std::nullopt;
  return match - booleans.begin();
}

void KindTally::add(std::string_view raw, std::size_t cells) {
  std::string scratch;
  const std::string_view cell = rules_->clean(raw, scratch);
  if (rules_->is_missing(cell, true)) return;
  if (const NumberReadings readings = read_number(cell); readings.any()) {
    numbers_ += rules_->is_missing(readings.point ? *readings.point : *readings.comma) ? 0 : cells;
  } else if (const auto spelling = boolean_spelling(cell)) {
    spellings_ |= 1U << *spelling;
    booleans_ += cells;
  } else if (read_time(cell).any()) {
    times_ += cells;
  } else {
    add_word(cell, cells);
  }
}

void KindTally::add_word(std::string_view cell, std::size_t cells) {
  if (const auto censored = read_censored(cell)) {
    unmeasured_ += cells;
    (censored->above ? has_above_ : has_below_) = true;
    has_inclusive_ |= censored->inclusive;
    least_limit_ = std::min(least_limit_, censored->limit.value_or(least_limit_));
    greatest_limit_ = std::max(greatest_limit_, censored->limit.value_or(greatest_limit_));
  } else if (is_listed(cell, "|.|..|#div/0!|#value!|#num!|#ref!|#null!|")) {
    unmeasured_ += cells;
  } else if (reads_as_quantity(cell)) {
    numbers_ += cells;
  } else {
    words_ += cells;
    has_range_ = has_range_ || is_range(cell);
  }
}

ColumnKind KindTally::kind() const {
  if (count() == unmeasured_) {
    const bool halves = has_below_ && has_above_ && (has_inclusive_ || least_limit_ == greatest_limit_);
    return halves ? ColumnKind::text : ColumnKind::unknown;
  }
  const std::size_t numbers = numbers_ + (numbers_ > 0 && !has_range_ ? unmeasured_ : 0);
  if (2 * numbers >= count()) return ColumnKind::number;
  if (booleans_ == count()) return boolean_kind(spellings_);
  return 2 * times_ >= count() ? ColumnKind::time : ColumnKind::text;
}

}  // namespace fedric::readers
