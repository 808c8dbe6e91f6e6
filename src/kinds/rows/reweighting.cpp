#include "kinds/rows/reweighting.h"

#include <algorithm>
#include <utility>

#include "kinds/rows/gram_accumulator.h"
#include "support/refuse.h"

namespace fedric {
namespace {

void weigh(Reweighter& reweighter, const Rows& rows) {
  reweighter.fitted.load(rows);
  reweighter.weights.assign(rows.count, 0);
  reweighter.responses.assign(rows.count, 0);
  reweighter.weigh(rows);
}

class Reweighted final : public Accumulator {
 public:
  Reweighted(const SiteData& site, const RowContext& reader, std::unique_ptr<Reweighter> reweighter,
             bool rough)
      : reweighter_(std::move(reweighter)),
        accumulator_(site.basis(), {site.row_spec().linear_operator},
                     rough && !site.is_guarded() ? Precision::plain : site.precision(), reader),
        responses_(std::max<std::size_t>(site.basis().responses().size(), 1)) {}

  void add(const Rows& rows) override {
    weigh(*reweighter_, rows);
    zeros_.resize(rows.count);
    std::vector<const double*> values(rows.values.begin(), rows.values.end());
    std::ranges::fill(std::span(values).last(responses_), zeros_.data());
    values.back() = reweighter_->responses.data();
    accumulator_.add({rows.count, values, rows.variables, reweighter_->weights.data()});
  }

  void drain_into(Sums& total) override {
    accumulator_.drain_into(total);
    total.add({.values = std::exchange(reweighter_->values, WideVector(reweighter_->values.size()))});
  }

  bool holds_rows() const override { return accumulator_.holds_rows(); }

 private:
  std::unique_ptr<Reweighter> reweighter_;
  GramAccumulator accumulator_;
  std::size_t responses_;
  std::vector<double> zeros_;
};

/// A categorical response has split the new one by its classes. No row is in two of them.
Segment with_one_response(Segment segment, std::size_t first) {
  const std::size_t last = segment.size() - 1;
  for (std::size_t k = first; k < last; ++k) {
    for (std::size_t j = 0; j <= k; ++j) {
      segment.add(last, j < k ? j : last, segment(k, j));
      segment.set(k, j, 0);
    }
  }
  return segment;
}

}  // namespace

std::pair<std::shared_ptr<Sums>, WeightedRows> reweighted(SiteData& site, const Layout& layout,
                                                          const ReweighterMaker& make, bool rough) {
  const auto sums = std::make_shared<Sums>(site.scan({}, [&](const RowContext& reader) {
    return std::make_unique<Reweighted>(site, reader, make(layout, reader), rough);
  }));
  sums->segment = {layout.keys(),
                   with_one_response(sums->segment.arranged(layout.keys()), layout.design_width())};

  const auto for_each = [&site, layout, make](const WeightedRows::Visit& visit) {
    std::unique_ptr<Reweighter> reweighter;
    std::optional<DesignRow> design;
    site.for_each_batch([&](const RowContext& reader, const Rows& rows) {
      if (!design) {
        design.emplace(layout, reader);
        reweighter = make(layout, reader);
      }
      weigh(*reweighter, rows);
      for (std::size_t r = 0; r < rows.count; ++r) {
        if (design->load(rows, r)) refuse_changed_shard();
        visit(design->columns(), reweighter->weights[r]);
      }
    });
  };
  return {sums, {design_gram(sums, layout), for_each}};
}

std::function<Segment()> design_gram(std::shared_ptr<const Sums> sums, const Layout& layout) {
  return [sums = std::move(sums), layout] {
    return sums->segment.arranged(std::span(layout.keys()).first(layout.design_width()));
  };
}

}  // namespace fedric
