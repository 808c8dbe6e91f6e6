#pragma once

#include <deque>
#include <vector>

#include "kinds/rows/gram_accumulator.h"

namespace fedric {

/// Condenses one reader's rows into Sums::folds. A row's fold is its hash modulo their number, so it depends
/// on neither the row's site nor its place. The total gets everything but the segment.
class FoldAccumulator final : public Accumulator {
 public:
  FoldAccumulator(const Basis& basis, const RowSpec& row_spec, Precision precision, const RowContext& reader,
                  std::size_t folds);

  void add(const Rows& rows) override;
  void drain_into(Sums& total) override;
  bool holds_rows() const override;

 private:
  /// One fold's accumulator, and the context that maps its rows back to those of the batch.
  struct Fold final : RowContext {
    Fold(const Basis& basis, const RowSpec& row_spec, Precision precision, const RowContext& of_all)
        : reader(of_all), gram(basis, row_spec, precision, *this) {}

    const std::vector<LevelName>& levels(std::size_t variable) const override {
      return reader.levels(variable);
    }
    Location locate(std::size_t row) const override { return reader.locate(places[row]); }
    bool is_site(std::size_t variable) const override { return reader.is_site(variable); }

    const RowContext& reader;
    GramAccumulator gram;
    /// Where its rows lie in the last batch, and how many it has had since it was drained.
    std::vector<std::size_t> places;
    std::size_t rows = 0;
  };

  std::deque<Fold> folds_;
  ColumnBuffer chosen_;
};

}  // namespace fedric
