#include "kinds/mixed/group_pass.h"

#include <algorithm>
#include <cmath>

#include "kinds/rows/group_sums.h"
#include "support/refuse.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

/// The sums of the groups of one weight. The job can tell their products from those of the other groups.
struct AlikeGroups {
  std::int64_t rows = 0;
  /// A large group hides its own rows, and the others are `small`.
  std::vector<const WideVector*> all, small;

  /// `own` holds the sums.
  WeightedRows as_rows(const std::shared_ptr<const GroupSums>& own) const {
    return {[own, all = all] {
              Segment products(all.front()->size());
              for (const WideVector* sums : all) products.add_row(*sums, 1);
              return products;
            },
            [own, small = small](const WeightedRows::Visit& visit) {
              for (const WideVector* sums : small) visit(sums->hi, 1);
            },
            "among the groups of one size",
            ". The job can tell apart the sums of groups that differ in size; leave the smallest groups out "
            "of the shard",
            true};
  }
};

/// Adds groups of one weight, which need their products only once for all the ratios.
void add_alike(const GroupPass& pass, double site_weight, std::span<const WideVector* const> groups,
               WideVector& values) {
  const DoubleDouble weight = (*groups.front())[0] * site_weight;
  const auto count = static_cast<double>(groups.size());
  Segment products(pass.scales.size());
  WideVector scaled(products.size());
  for (const WideVector* sums : groups) {
    for (std::size_t j = 0; j < scaled.size(); ++j)
      scaled.set(j, (*sums)[j] * (site_weight * pass.scales[j]));
    products.add_row(scaled, 1);
  }
  values.set(0, values[0] + count);
  for (std::size_t k = 0; k < pass.ratios.size(); ++k) {
    const std::size_t at = 1 + k * pass.values_for_ratio();
    values.set(at, values[at] + two_product(count, std::log1p(weight.hi * pass.ratios[k])));
    add_scaled(values, at + 1, DoubleDouble(1) / (weight * (weight * pass.ratios[k] + 1)),
               products.packed().view(), products.packed().size());
  }
}

}  // namespace

Release GroupPass::run(SiteData& site, const Task& task) const {
  const Layout layout(site.basis(), levels);
  if (scales.size() != layout.keys().size() || value_count() > limits::summed_values) fail_misfit_model();
  const auto own = std::make_shared<const GroupSums>(sum_groups(site, layout, scales.size()));
  std::map<double, AlikeGroups> by_weight;
  for (const auto& [key, group] : own->groups) {
    AlikeGroups& alike = by_weight[group.sums.hi[0]];
    alike.rows += group.rows;
    alike.all.push_back(&group.sums);
    if (group.rows < site.least_cluster) alike.small.push_back(&group.sums);
  }

  const auto sums = std::make_shared<Sums>(own->whole);
  RowSubset smallest{
      "the job can tell apart the sums of groups that differ in size or weight, and those of one size have "
      "too few rows together",
      Note::of_no_rows};
  sums->values.resize(value_count());
  for (const auto& [weight, alike] : by_weight) {
    site.activity().tick();
    add_alike(*this, task.site_weight(), alike.all, sums->values);
    smallest.rows = std::min(smallest.rows, alike.rows);
  }
  Release release(sums, smallest);
  for (const auto& [weight, alike] : by_weight) {
    if (!alike.small.empty()) release.row_sets.emplace_back(alike.as_rows(own));
  }
  overlap.append(*own, task, sums->values, release);
  sums->values.append(own->of_site);
  if (!task.part_of) finish(site.basis(), task.site_weight(), *sums);
  return release;
}

void GroupPass::finish(const Basis&, double site_weight, Sums& sums) const {
  const std::size_t start = sums.values.size() - scales.size();
  WideVector own(scales.size());
  add_scaled(own, 0, 1, sums.values.view(start), own.size());
  sums.values.resize(start);
  if (own.hi[0] > 0) add_alike(*this, site_weight, std::array{&std::as_const(own)}, sums.values);
}

}  // namespace fedric
