#include "node/disclosure/pooled_admission.h"

#include <algorithm>
#include <cmath>

#include "core/solve/cholesky.h"
#include "node/disclosure/counts.h"
#include "node/disclosure/difference_check.h"
#include "node/disclosure/refusal.h"
#include "node/disclosure/row_rules.h"
#include "node/disclosure/site_journals.h"
#include "node/passes/pass_table.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

bool passes(const std::function<void()>& check) try {
  check();
  return true;
} catch (const Refusal&) {
  return false;
}

/// Whether each term can be estimated from these rows alone, but for those that are 0 or 1 in all of them.
bool estimates_every_term(const Basis& basis, const Sums& sums) {
  const Layout layout(basis, sums.levels);
  const Segment state = sums.segment.arranged(layout.keys());
  std::vector<std::size_t> terms(layout.model_columns().begin(),
                                 layout.model_columns().begin() + std::ssize(layout.terms()));
  // A baseline hazard takes the intercept's place.
  if (basis.follow_up()) terms.insert(terms.begin(), 0);
  const Cholesky factor(state.gather(terms), std::vector<double>(terms.size()));
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const double squares = state(terms[k], terms[k]).hi;
    const bool is_constant = squares == 0 || (squares == state(0, 0).hi && squares == state(terms[k], 0).hi);
    if (factor.aliased(k) && !is_constant) return false;
  }
  return true;
}

/// The rough place and spread of a column, if enough rows show them and none outweighs the rest.
void add_size(const ColumnSpread& spread, const Rules& rules, RowCounts::Column& column) {
  if (!spread.has_many_values()) return;
  column.has_many_values.sites = 1;
  const double reach = std::max(spread.highest.front() - spread.mean, spread.mean - spread.lowest.front());
  if (spread.rows < std::max(SiteData::least_guarded_group, rules.min_rows_per_level) ||
      !std::isnormal(spread.squares) || reach * reach > rules.max_leverage * spread.squares)
    return;
  const double power = std::round(std::log2(spread.squares / spread.rows) / 2), unit = std::exp2(power);
  column.sites.rows = 1;
  column.log_deviations.rows = power;
  column.means.rows = std::round(spread.mean / unit) * unit;
}

}  // namespace

PooledAdmission::PooledAdmission(GuardedSite& site)
    : site_(site),
      rules_(site.policy.value().rules),
      reading_(find_pass(site.job.passes.at(0), site.job.spec).reading) {
  SiteRows& rows = site.rows;
  if (rows.model_shard() != nullptr || rows.source().covariance() != nullptr)
    refuse_openly("the pooled rules need plain rows, and neither a model nor rows with a covariance");
  // The totals of the counts are known even if they then fail, so a fine grid would tell the time of each
  // event.
  if (const std::optional<FollowUp>& follow_up = rows.basis().follow_up();
      follow_up && follow_up->grid && static_cast<double>(follow_up->grid->size()) > rules_.max_levels)
    refuse_by("max_levels", "under pooled rules, --times may have at most {} points. Use a longer step",
              rules_.max_levels);
  parts_.push_back(read(rows));
  if (!rows.selects_rows()) return;
  left_out_ = rows.left_out(rows.basis());
  try {
    parts_.push_back(read(*left_out_));
  } catch (const Refusal&) {
    throw;
  } catch (const InputError& error) {
    throw Refusal(
        {"the pooled rules judge the rows that --where leaves out too, and the formula cannot take one of "
         "them. Put the condition in the plan's population"},
        error.what());
  }
}

PooledAdmission::Part PooledAdmission::read(SiteRows& rows) {
  const bool is_used = &rows == &site_.rows;
  rows.may_be_empty = true;
  Part part{&rows};
  if (reading_ != Reading::rows) {
    rows.column_sums = sum_columns(rows, reading_ == Reading::complete_cells, 0);
    part.whole = std::make_shared<const Sums>(rows.column_sums->whole);
    part.passes_alone = static_cast<double>(part.whole->rows) >= rules_.min_rows_per_level;
    if (is_used) notes = rows.check_levels(*part.whole, !rows.source().path().empty());
    return part;
  }
  if (!is_used) rows.hold(std::make_shared<const Sums>(rows.segment_in(rows.basis())));
  part.whole = rows.segment();
  if (part.whole->rows == 0) return part;
  part.passes_alone = !site_.has_rules() || passes([&] {
    check_counts(rules_, rows.basis(), part.whole->levels, part.whole->rows);
    const std::vector<Note> found = check_rows(rules_, rows);
    check_passed_over(rules_, rows);
    if (is_used) notes = found;
  });
  if (!part.passes_alone) check_rows_for_pooling(rules_, rows);
  return part;
}

LevelTable PooledAdmission::levels_to_tell() const {
  LevelTable told;
  for (const auto& column : whole().levels) {
    const auto is_it = [&](const auto& declared) { return fold(declared.first) == fold(column.first); };
    const Sums one{.levels = {column}, .rows = whole().rows};
    const auto check = [&] {
      check_levels(rules_, one.levels);
      check_identifiers(one, site_.options.many_levels);
    };
    if (parts_.front().passes_alone && std::ranges::none_of(site_.job.plan.value().levels, is_it) &&
        passes(check))
      merge_levels(told, one.levels, 0);
  }
  return told;
}

RowCounts PooledAdmission::own_sets(const Part& part) const {
  RowCounts own{.columns = std::vector<RowCounts::Column>(part.tally.columns.size())};
  for (const SummedSet& set : part.tally.found.sets)
    own.sets.push_back(own_count(static_cast<double>(set.rows), rules_.min_rows_per_level));
  own.sets.front().failing = part.whole->rows > 0 && !part.passes_alone ? 1 : 0;
  for (std::size_t k = 0; k < own.columns.size(); ++k)
    add_size(part.tally.columns[k], rules_, own.columns[k]);
  return own;
}

WideVector PooledAdmission::count_sets(const LevelTable& levels) {
  if (verdict_) fail("rank 0 asked for the counts again");
  SiteRows& rows = site_.rows;
  PooledCounts own = totals_.emplace(site_.job, rows.basis(), rows.row_spec(), levels);
  if (own.rows.size() != parts_.size()) fail("rank 0 asked for counts that do not fit the plan");
  own.roster.rows = static_cast<double>(1 + (hash_text(site_.name()) >> 32));
  own.dropped.rows = static_cast<double>(whole().dropped);
  const auto extremes =
      static_cast<std::size_t>(std::clamp(rules_.min_rows_per_level, 1.0, RowSketch::most_told_apart));
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    Part& part = parts_[k];
    part.tally = tally_sets(*part.rows, own.list, part.whole->levels, extremes);
    if (part.tally.found.sets.front().rows != part.whole->rows) refuse_changed_shard();
    own.rows[k] = own_sets(part);
  }
  return own.values(0);
}

// A row's leverage in the total is at most that at its own site. It cannot be 1 if another site has full
// rank.
void PooledAdmission::count_leverages(Part& part, const RowCounts& totals, RowCounts& own) const {
  const SetList& list = totals_->list;
  part.has_full_rank =
      reading_ == Reading::rows && part.passes_alone && estimates_every_term(part.rows->basis(), *part.whole);
  double fewest_rows = totals.sets.front().rows;
  for (std::size_t s = 0; s < list.sets.size(); ++s) {
    const ListedSet& set = list.sets[s];
    if (totals.sets[s].rows == 0 || set.tests.size() != 1 || set.of >= ListedSet::Of::interval ||
        totals.ignores(set))
      continue;
    part.has_full_rank = part.has_full_rank && part.tally.found.sets[s].rows > 0;
    // A summary has the sums of each group by itself.
    if (reading_ != Reading::rows && !set.input) fewest_rows = std::min(fewest_rows, totals.sets[s].rows);
  }
  if (part.has_full_rank)
    std::tie(own.full_rank.rows, own.full_rank_rows.rows) =
        std::pair(1, static_cast<double>(part.whole->rows));

  for (std::size_t k = 0; k < totals.columns.size() && rules_.max_leverage < 1; ++k) {
    const RowCounts::Column& column = totals.columns[k];
    if (column.sites.rows == 0) continue;
    const double mean = column.means.rows / column.sites.rows;
    const double reach = std::exp2(column.log_deviations.rows / column.sites.rows) *
                         std::sqrt(fewest_rows * rules_.max_leverage / (1 - rules_.max_leverage));
    const ColumnSpread& spread = part.tally.columns[k];
    const auto beyond =
        std::ranges::count_if(spread.highest, [&](double value) { return value > mean + reach; }) +
        std::ranges::count_if(spread.lowest, [&](double value) { return value < mean - reach; });
    own.columns[k].extreme = own_count(static_cast<double>(beyond), rules_.min_rows_per_level);
  }
}

WideVector PooledAdmission::count_differences(std::span<const double> totals) {
  if (!totals_ || verdict_) fail("rank 0 asked for counts out of turn");
  PooledCounts own = *totals_;
  totals_->set_values(0, totals);
  const RowCounts& used = totals_->rows.front();
  if (totals_->roster.rows < 1 || used.sets.front().rows < static_cast<double>(whole().rows))
    fail("rank 0 sent totals that lack this site's counts");
  const SiteRows& rows = site_.rows;
  verdict_.emplace(*site_.policy, *totals_)
      .check_sets(reading_ == Reading::rows ? Layout(rows.basis(), totals_->list.levels).terms().size() : 1);
  for (std::size_t k = 0; k < parts_.size(); ++k) count_leverages(parts_[k], totals_->rows[k], own.rows[k]);

  if (site_.has_rules()) {
    // Another site's thresholds may withhold other columns, and all must list the same sets.
    SetFacts facts{used.sets, {}, std::vector<bool>(used.columns.size())};
    for (const RowCounts::Column& column : used.columns)
      facts.has_many_values.push_back(column.has_many_values.sites > 0);
    for (std::size_t s = 0; s < used.sets.size(); ++s) {
      const ListedSet& set = totals_->list.sets[s];
      if (set.input && !is_large_enough(used.sets[s], 0)) facts.is_withheld[*set.input] = true;
    }
    SummedRows summed = summed_rows(totals_->list, parts_.front().tally, facts, rows.row_spec().where);
    summed.roster = static_cast<std::uint64_t>(totals_->roster.rows);
    std::string sets = to_bytes(summed.roster, summed.columns);
    for (const SummedSet& set : summed.sets)
      sets += to_bytes(set.key, set.columns, set.total.rows, set.total.sites);
    summed.release = hash_text(sets) | 1;
    summed_ = std::make_shared<const SummedRows>(std::move(summed));
  }
  own.pairs = count_pairs(site_, summed_, own.pairs.size());
  return own.values(1);
}

void PooledAdmission::clear(std::span<const double> totals) {
  if (is_cleared_) return;
  if (!verdict_) fail("rank 0 asked for sums before the counts");
  totals_->set_values(1, totals);
  verdict_->check_leverages();
  record_rows(site_, {.rows = whole().rows, .dropped = whole().dropped, .fingerprint = whole().fingerprint},
              summed_, totals_->pairs);
  for (std::size_t v = 0; reading_ != Reading::rows && v < verdict_->is_withheld.size(); ++v) {
    if (!verdict_->is_withheld[v]) continue;
    for (auto& [key, group] : site_.rows.column_sums->groups)
      group.cells[v] = {.present = group.cells[v].present, .withheld = true};
  }
  is_cleared_ = true;
}

// A site that only just passes might fail at a later round's weights, so the larger ones do the checking.
bool PooledAdmission::is_hidden() const {
  const RowCounts& used = totals_.value().rows.front();
  const bool checks = parts_.front().has_full_rank &&
                      static_cast<double>(whole().rows) * used.full_rank.rows >= used.full_rank_rows.rows;
  return whole().rows == 0 ||
         (used.full_rank.rows > 0 && used.sets.front().sites >= least_pooled_sites && !checks);
}

}  // namespace fedric
