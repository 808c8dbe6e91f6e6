#include "node/rows/file_columns.h"

#include <array>
#include <bit>
#include <cmath>
#include <ranges>

#include "basis/layout.h"
#include "node/rows/row_hash.h"
#include "support/text.h"

namespace fedric {

void FileColumns::take(const Deriver& deriver, const Cursor& cursor, const Batch& batch) {
  for (std::size_t place = 0; rows_ == 0 && place < deriver.width(); ++place) {
    if (!deriver.is_column(place)) continue;
    const auto [column, is_new] = columns_.try_emplace(fold(deriver.variable(place).name));
    if (is_new) places_.emplace_back(&column->second, place);
  }
  rows_before_ = std::exchange(rows_, rows_ + static_cast<std::int64_t>(batch.rows));
  for (const auto& [column, place] : places_) {
    const bool has_levels = deriver.variable(place).role == Role::level;
    if (has_levels) {
      for (const std::string& label : cursor.levels(place) | std::views::drop(column->of_level.size())) {
        const std::string key = fold(printable(label));
        column->of_level.push_back(level_value(key).value_or(level_token(key)));
      }
    }
    const double* const read = batch.values.columns()[place];
    column->values.assign(read, read + batch.rows);
    for (double& value : column->values) {
      if (has_levels && !std::isnan(value)) value = column->of_level[static_cast<std::size_t>(value)];
      // −0 + 0 is +0, and no value that is read is infinite.
      const std::array words{column->digest,
                             std::bit_cast<std::uint64_t>(std::isnan(value) ? HUGE_VAL : value + 0.0)};
      column->digest = hash_text({reinterpret_cast<const char*>(words.data()), sizeof words});
    }
  }
}

}  // namespace fedric
