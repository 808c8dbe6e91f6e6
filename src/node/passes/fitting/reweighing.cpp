#include "node/passes/fitting/reweighing.h"

#include <algorithm>
#include <utility>

#include "node/rows/gram_accumulator.h"
#include "support/refuse.h"

namespace fedric {
namespace {

void weigh(Reweigher& reweigher, const Rows& rows) {
  reweigher.fitted.load(rows);
  reweigher.weights.assign(rows.count, 0);
  reweigher.responses.assign(rows.count, 0);
  reweigher.weigh(rows);
}

class Reweighed final : public Accumulator {
 public:
  Reweighed(const SiteRows& site, const RowReader& reader, std::unique_ptr<Reweigher> reweigher, bool rough)
      : reweigher_(std::move(reweigher)),
        accumulator_(site.basis(), {site.row_spec().linear_operator},
                     rough && !site.is_guarded() ? Precision::plain : site.precision(), reader),
        responses_(std::max<std::size_t>(site.basis().responses().size(), 1)) {}

  void add(const Rows& rows) override {
    weigh(*reweigher_, rows);
    zeros_.resize(rows.count);
    std::vector<const double*> values(rows.values.begin(), rows.values.end());
    std::ranges::fill(std::span(values).last(responses_), zeros_.data());
    values.back() = reweigher_->responses.data();
    accumulator_.add({rows.count, values, rows.variables, reweigher_->weights.data()});
  }

  void drain_into(Sums& total) override {
    accumulator_.drain_into(total);
    total.add({.values = std::exchange(reweigher_->values, WideVector(reweigher_->values.size()))});
  }

 private:
  std::unique_ptr<Reweigher> reweigher_;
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

Findings reweighed(SiteRows& site, const LevelTable& levels, const ReweigherMaker& make, bool rough) {
  const Layout layout(site.basis(), levels);
  Sums sums = site.scan([&](const RowReader& reader) {
    return std::make_unique<Reweighed>(site, reader, make(layout, reader), rough);
  });
  sums.segment = {layout.keys(),
                  with_one_response(sums.segment.arranged(layout.keys()), layout.design_width())};

  const auto for_each = [&site, layout, make](const Findings::Summands::Visit& visit) {
    std::unique_ptr<Reweigher> reweigher;
    std::optional<DesignRow> design;
    site.for_each_batch(site.basis(), [&](const RowReader& reader, const Rows& rows) {
      if (!design) {
        design.emplace(layout, reader);
        reweigher = make(layout, reader);
      }
      weigh(*reweigher, rows);
      for (std::size_t r = 0; r < rows.count; ++r) {
        if (design->load(rows, r)) refuse("its shard changed while it was being read");
        visit(design->columns(), reweigher->weights[r]);
      }
    });
  };
  const auto spanning = std::span(layout.keys()).first(layout.design_width());
  return {.sums = std::make_shared<Sums>(std::move(sums)),
          .summands = Findings::Summands{{spanning.begin(), spanning.end()}, for_each}};
}

}  // namespace fedric
