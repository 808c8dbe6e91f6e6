#include "model/statistics/scales.h"

#include <algorithm>

#include "basis/layout.h"

namespace fedric {

ColumnScales::ColumnScales(const Basis& basis, const NamedSegment& segment) : basis_(basis) {
  const std::vector<std::string>& keys = segment.keys();
  if (keys.empty() || keys.front() != unit_key) return;
  const ColumnTotals totals = segment.totals();
  const double weight = totals.squares.front();
  if (!(weight > 0)) return;
  const std::vector<std::size_t> places = column_places(basis.numeric_keys(), keys);
  for (const PlainColumn& column : basis.plain_columns()) {
    const std::size_t k = places[column.place];
    scales_.push_back({totals.sums.at(k) / weight, totals.squares.at(k) / weight});
  }
}

const ColumnScale* ColumnScales::find(const std::string& column, std::size_t likely) const {
  if (likely < size() && name(likely) == column) return &scales_[likely];
  if (scales_.empty()) return nullptr;
  const std::vector<PlainColumn>& columns = basis_->plain_columns();
  const auto found = std::ranges::lower_bound(columns, column, {}, &PlainColumn::name);
  return found != columns.end() && found->name == column ? &scales_[found - columns.begin()] : nullptr;
}

}  // namespace fedric
