#include "kinds/rows/fold_accumulator.h"

#include <algorithm>
#include <utility>

namespace fedric {

FoldAccumulator::FoldAccumulator(const Basis& basis, const RowSpec& row_spec, Precision precision,
                                 const RowContext& reader, std::size_t folds) {
  while (folds_.size() < folds) folds_.emplace_back(basis, row_spec, precision, reader);
}

void FoldAccumulator::add(const Rows& rows) {
  for (Fold& fold : folds_) fold.places.clear();
  for (std::size_t r = 0; r < rows.count; ++r) folds_[rows.hashes[r] % folds_.size()].places.push_back(r);
  std::vector<const double*> columns(rows.values.begin(), rows.values.end());
  columns.insert(columns.end(), rows.variables.begin(), rows.variables.end());
  if (rows.weights != nullptr) columns.push_back(rows.weights);
  chosen_.reserve(columns.size(), rows.count);
  for (std::size_t j = 0; j < columns.size(); ++j) {
    double* next = chosen_[j];
    for (const Fold& fold : folds_) {
      for (const std::size_t r : fold.places) *next++ = columns[j][r];
    }
    columns[j] = chosen_[j];
  }
  for (Fold& fold : folds_) {
    const Columns own(columns);
    fold.gram.add({.count = fold.places.size(),
                   .values = own.first(rows.values.size()),
                   .variables = own.subspan(rows.values.size(), rows.variables.size()),
                   .weights = rows.weights != nullptr ? own.back() : nullptr});
    fold.rows += fold.places.size();
    for (const double*& column : columns) column += fold.places.size();
  }
}

void FoldAccumulator::drain_into(Sums& total) {
  total.folds.resize(folds_.size());
  for (std::size_t k = 0; k < folds_.size(); ++k) {
    if (folds_[k].rows == 0) continue;
    Sums part;
    folds_[k].gram.drain_into(part);
    total.add({.levels = part.levels, .values = std::exchange(part.values, {})});
    part.values.append(static_cast<double>(std::exchange(folds_[k].rows, 0)));
    if (total.folds[k].segment.keys().empty()) std::swap(total.folds[k].segment, part.segment);
    total.folds[k].add(part);
  }
}

bool FoldAccumulator::holds_rows() const {
  return std::ranges::any_of(folds_, [](const Fold& fold) { return fold.gram.holds_rows(); });
}

}  // namespace fedric
