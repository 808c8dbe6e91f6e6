// The part of CellDecoder that reads a column as levels.
#include <cmath>

#include "node/readers/cells/cells.h"
#include "node/readers/cells/kind_tally.h"

namespace fedric::readers {

double CellDecoder::level(std::string_view cell) {
  std::string scratch;
  const bool full_width = to_half_width(cell, scratch).size() < cell.size();
  const NumberReadings readings = full_width ? NumberReadings{} : read_number(cell);
  const bool has_comma = cell.find(',') != cell.npos;
  // Without --decimal, 1,234 among decimal points stays text: it could be a pair of codes.
  std::optional<double> value = readings.under(rules_->decimal != '\0' ? rules_->decimal
                                               : has_comma             ? ','
                                                                       : '.');
  if (has_comma && rules_->decimal == '\0' && rules_->usual_mark != ',') value.reset();
  if (value && rules_->is_missing(*value)) return missing;
  if (cell == "." || cell == "..") {
    rules_->notes.add(fmt::format("'{}' has a level{} that may mark missing values; if so, give {}.",
                                  printable(column_->variable.name),
                                  rules_->quote_cells() ? fmt::format(", '{}',", cell) : "",
                                  rules_->quote_cells() ? fmt::format("--na '{}'", cell) : "it to --na"));
  }
  if (rules_->exact_levels || column_->variable.verbatim || is_capped()) return index_of(cell);
  // Keep long identifiers as text, since a double cannot tell them apart.
  if (value && std::abs(*value) < 0x1p53) {
    const double index = level_of(*value);
    compare_spellings(cell, *value, true);
    return index;
  }
  const double index = index_of(cell);
  if (const auto spelling = boolean_spelling(cell); spelling && *spelling < 4) {
    compare_spellings(cell, static_cast<double>(*spelling % 2), false);
  } else if (!value && readings.any()) {
    compare_spellings(cell, *readings.under(readings.proves()), false);
  }
  return index;
}

void CellDecoder::compare_spellings(std::string_view cell, double value, bool as_number) {
  const std::lock_guard held(column_->mutex);
  Spellings& known = column_->spellings[value];
  std::string& same_way = as_number ? known.as_number : known.as_text;
  if (same_way.empty()) same_way = cell;
  const auto pair = [&](std::string_view a, std::string_view b) {
    const std::string name = printable(column_->variable.name);
    if (!rules_->quote_cells()) return fmt::format("In '{}', two spellings of one value", name);
    return fmt::format("In '{}', {} and {}", name, rules_->show(a), rules_->show(b));
  };
  if (as_number && same_way != cell && !std::exchange(column_->noted_merged, true))
    rules_->notes.add(pair(same_way, cell) + " were read as one level; --exact-levels keeps them apart.");
  if (!known.as_number.empty() && !known.as_text.empty() && !std::exchange(column_->noted_apart, true)) {
    rules_->notes.add(pair(known.as_number, known.as_text) +
                      " are two levels; if they mean the same, spell them alike.");
  }
}

double CellDecoder::level_of(double number) {
  if (number >= 0 && number < 65536 && number == static_cast<int>(number)) {
    const auto place = static_cast<std::size_t>(number);
    if (place >= small_indices_.size()) small_indices_.resize(place + 1, missing);
    if (std::isnan(small_indices_[place])) small_indices_[place] = index_of(number_text(number));
    return small_indices_[place];
  }
  if (is_capped()) return limits::levels;
  const auto entry = number_indices_.find(number);
  if (entry != number_indices_.end()) return entry->second;
  return number_indices_.emplace(number, index_of(number_text(number))).first->second;
}

double CellDecoder::index_of(std::string_view level) {
  if (const auto entry = indices_.find(level); entry != indices_.end()) return entry->second;
  if (is_capped()) return limits::levels;
  if (level.size() > limits::name_bytes)
    reject("a level is longer than the limit of {} bytes", limits::name_bytes);
  if (levels_.size() == limits::levels && !column_->variable.only_groups && !rules_->lenient &&
      !rules_->caps_levels)
    reject("the column has more than {} levels, which is the limit; leave it out, or group its levels",
           limits::levels);
  levels_.emplace_back(level);
  return indices_.emplace(level, static_cast<double>(levels_.size() - 1)).first->second;
}

}  // namespace fedric::readers
