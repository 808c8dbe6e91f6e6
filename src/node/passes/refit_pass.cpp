#include "node/passes/refit_pass.h"

#include <algorithm>

#include "kinds/fitting/sandwich.h"
#include "kinds/fitting/working_state.h"
#include "kinds/table.h"
#include "node/passes/pass_table.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

Release run_round_of(const RefitPass::Round& round, SiteData& site, Task task) {
  if (round.pass.name.empty()) return {site.segment(), AllRows()};
  const BasisSpec& spec = site.basis().spec();
  const std::vector<PassType>& own = kind_of(spec).declared.fit_passes;
  const bool has_usual_sandwich = std::ranges::none_of(own, &PassType::is_robust);
  if (std::ranges::count(own, round.pass.name, &PassType::name) == 0 &&
      !(has_usual_sandwich && round.pass.name == SandwichPass::name))
    fail("rank 0 asked for a pass that does not fit the model");
  if (task.part_of && site.basis().group())
    refuse("fitting groups or clusters again needs all this site's rows in one file");
  task.argument.clear();
  return find_pass(round.pass.name, spec).decode(round.pass.body)(site, task);
}

}  // namespace

SumShape RefitPass::shape() const {
  std::size_t block = 1;
  for (const Round& round : rounds)
    block =
        std::max(block, round.shape.values + (round.shape.segment ? Segment::row_start(scales.size()) : 0));
  if (block * rounds.size() > limits::summed_values)
    refuse("the model has too many terms to be fitted again for each of so many sites");
  return {.segment = false,
          .values = static_cast<std::uint32_t>(block * rounds.size()),
          .block = static_cast<std::uint32_t>(block)};
}

Release RefitPass::run(SiteData& site, const Task& task) const {
  const Layout layout(site.basis(), levels);
  if (scales.size() != layout.keys().size()) fail_misfit_model();
  const std::shared_ptr<const Sums> rows = site.segment();
  const auto sums = std::make_shared<Sums>(Sums{.values = WideVector(shape().values),
                                                .rows = rows->rows,
                                                .dropped = rows->dropped,
                                                .fingerprint = rows->fingerprint});
  Release release(sums, AllRows());
  for (std::size_t k = 0, block = shape().block; k < rounds.size(); ++k) {
    if ((rounds[k].site == from_bytes<std::uint32_t>(task.argument)) != rounds[k].is_alone) continue;
    const auto one = std::make_shared<Release>(run_round_of(rounds[k], site, task));
    if (one->sums->fingerprint != rows->fingerprint) refuse_changed_shard();
    WideVector values = one->sums->values;
    values.resize(rounds[k].shape.values);
    if (rounds[k].shape.segment)
      values.append(scaled(one->sums->segment.arranged(layout.keys()), scales, 1).packed());
    add_scaled(sums->values, k * block, 1, values.view(), values.size());
    if (!site.is_guarded()) continue;
    const auto withhold = [sums, first = k * block] { sums->values.set(first, no_value); };
    for (RowSet& set : one->row_sets) {
      if (const auto* const subset = std::get_if<RowSubset>(&set);
          subset != nullptr && subset->rows < site.least_cluster && site.least_cluster > 1)
        withhold();
      if (auto* const weighted = std::get_if<WeightedRows>(&set))
        std::get<WeightedRows>(release.row_sets.emplace_back(std::move(*weighted))).withhold = withhold;
    }
    release.kept.push_back(one);
  }
  return release;
}

std::optional<Sums> RefitPass::sums_of(std::size_t round, const Layout& layout,
                                       const WideVector& total) const {
  const std::size_t first = round * shape().block;
  if (std::isnan(total.hi[first])) return std::nullopt;
  const SumShape& own = rounds[round].shape;
  Sums sums{.values = WideVector(own.values)};
  add_scaled(sums.values, 0, 1, total.view(first), own.values);
  if (own.segment)
    sums.segment = {layout.keys(),
                    scaled(Segment::from(total.view(first + own.values), scales.size()), scales, -1)};
  return sums;
}

Release HeldOutPass::run(SiteData& site, const Task& task) const {
  if (task.argument.empty()) return {nullptr, AllRows()};
  const auto request = from_bytes<PassRequest>(task.argument);
  const std::vector<PassType>& own = kind_of(site.basis().spec()).declared.score_passes;
  const auto scoring = std::ranges::find(own, PassOutput::figures, &PassType::output);
  if (scoring == own.end() || scoring->name != request.name)
    fail("rank 0 asked for a pass that does not score the model");
  Release release = scoring->decode(request.body)(site, {.row_spec = task.row_spec});
  release.sums = nullptr;
  return release;
}

}  // namespace fedric
