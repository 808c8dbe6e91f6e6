#include "node/passes/grid_pass.h"

#include <utility>

#include "kinds/rows/design_row.h"
#include "node/passes/site_rows.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Its values are the packed Gram matrix, the rows that were clipped, and those that were left out.
class GridAccumulator final : public Accumulator {
 public:
  GridAccumulator(const Layout& layout, const Grid& grid, const RowContext& reader)
      : grid_(grid),
        design_(layout, reader),
        columns_(released_columns(layout)),
        responses_(layout.responses().size()),
        gram_(columns_.size()),
        row_(columns_.size()) {}

  void add(const Rows& rows) override {
    integers_.reserve(row_.size(), rows.count);
    std::size_t count = 0;
    for (std::size_t r = 0; r < rows.count; ++r) {
      const Grid::Placed placed = design_.load(rows, r) ? Grid::Placed::unusable : place();
      if (placed == Grid::Placed::unusable) {
        ++unusable_;
        continue;
      }
      if (placed == Grid::Placed::clipped || rows.clipped[r] != 0) ++clipped_;
      for (std::size_t k = 0; k < row_.size(); ++k) integers_[k][count] = row_[k];
      ++count;
    }
    if (count > 0 && !kernel_.accumulate(integers_.columns(), nullptr, count, gram_))
      fail("a row is off the grid");
  }

  void drain_into(Sums& total) override {
    Sums part{.values = std::exchange(gram_, Segment(row_.size())).packed()};
    part.values.append(std::exchange(clipped_, 0));
    part.values.append(std::exchange(unusable_, 0));
    total.add(part);
  }

 private:
  Grid::Placed place() {
    for (std::size_t k = 0; k < row_.size(); ++k) row_[k] = design_.columns()[columns_[k]];
    return grid_.place(row_, responses_);
  }

  const Grid& grid_;
  DesignRow design_;
  std::vector<std::size_t> columns_;
  std::size_t responses_;
  /// A product is at most 2⁴⁰, so the sums of a block are exact in plain doubles.
  GramKernel kernel_{Precision::plain};
  Segment gram_;
  std::vector<double> row_;
  ColumnBuffer integers_;
  double clipped_ = 0, unusable_ = 0;
};

}  // namespace

Release GridPass::run(SiteRows& site, const Task&) const {
  const Layout layout(site.basis(), public_levels(site.basis()));
  const Grid used = grid ? *grid : public_grid(layout);
  const std::size_t size = released_columns(layout).size(), entries = Segment::row_start(size);
  if (used.centres.size() != size || used.steps.size() != size)
    fail("rank 0 sent a grid that does not fit its formula");

  RowSpec row_spec = site.row_spec();
  row_spec.clips = true;
  site.use_basis(layout.basis(), std::move(row_spec));
  Progress progress = site.scan_noting(PassRequest::of(GridPass{used}), [&](const RowContext& reader) {
    return std::make_unique<GridAccumulator>(layout, used, reader);
  });

  WideVector& values = progress.sums.values;
  const auto clipped = static_cast<std::int64_t>(values.hi[entries]),
             unusable = static_cast<std::int64_t>(values.hi[entries + 1]);
  values.resize(entries);
  Release release(std::make_shared<const Sums>(Sums{.values = std::move(values)}), AllRows());
  release.notes = std::move(progress.notes);
  std::string text =
      fmt::format("{} of its {} {} clipped to the public bounds", clipped,
                  counted(progress.sums.rows - unusable, "used row"), clipped == 1 ? "was" : "were");
  if (progress.sums.dropped > 0)
    text += fmt::format("; it left out {} for a missing or bad value", counted(progress.sums.dropped, "row"));
  if (unusable > 0)
    text += fmt::format("; it left out {} for a level that --levels lacks, or a term that has no value",
                        counted(unusable, "row"));
  release.notes.push_back(
      {std::move(text), clipped + unusable + progress.sums.dropped > 0 ? 0 : Note::of_no_rows});
  const RowSubset changed{"the public bounds change some rows, which could set those apart"};
  if (clipped + unusable > 0) release.row_sets.emplace_back(changed);
  return release;
}

}  // namespace fedric
