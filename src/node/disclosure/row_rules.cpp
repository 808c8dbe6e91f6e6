#include "node/disclosure/row_rules.h"

#include <algorithm>
#include <numeric>

#include "basis/syntax/syntax.h"
#include "kinds/rows/design_columns.h"
#include "node/disclosure/counts.h"
#include "node/disclosure/crossings.h"
#include "node/disclosure/event_rules.h"
#include "node/disclosure/leverage.h"
#include "node/disclosure/refusal.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A basis whose terms are the columns that another reads, and those of `more`.
Basis of_plain_columns(const Basis& basis, std::vector<Variable> more = {}) {
  more.insert(more.begin(), basis.variables().begin(), basis.variables().end());
  std::string formula = "C(1) ~ 1";
  for (const Variable& column : underlying_columns(more)) {
    const auto own = std::ranges::find(basis.variables(), column);
    if (own != basis.variables().end() && own->only_groups) continue;
    const std::string name = text_of({.kind = Syntax::Kind::name, .text = column.name, .quoted = true});
    const char* const call = column.role == Role::level ? "C" : column.role == Role::time ? "seconds" : "";
    formula += fmt::format(" + {}({})", call, name);
  }
  return Basis({.formula = formula, .case_sensitive = basis.spec().case_sensitive});
}

/// `detail` is for the site's own log.
[[noreturn]] void refuse_leverage(const Rules& rules, const std::string& detail) {
  throw Refusal(
      {fmt::format("refused by the rule max_leverage: a row has a leverage above {} among the columns, the "
                   "responses and the values that the formula computes from them, which would expose it",
                   rules.max_leverage)},
      detail);
}

void check_cell(const Rules& rules, const std::optional<Crossings::Cell>& cell) {
  if (cell && static_cast<double>(cell->rows) < rules.min_rows_per_cell)
    refuse_by("min_rows_per_cell", "where {} crosses {}, a cell has fewer than {} rows", cell->first,
              cell->second, rules.min_rows_per_cell);
}

}  // namespace

std::vector<Note> check_rows(const Rules& rules, SiteRows& site) {
  const RowSpec& row_spec = site.row_spec();
  const WidenedBasis wide = widen(site.basis(), row_spec.linear_operator, row_spec.weight_column,
                                  site.weighted_by_expression(), row_spec.uncertainty);
  const std::shared_ptr<const Sums> own = site.segment();
  // Under --precision double, the segment has too few digits to tell an aliased column from a hidden row.
  const bool serves =
      !wide.wider && site.precision() == Precision::extended && row_spec.uncertainty.shared.empty();
  const std::shared_ptr<const Sums> sums =
      serves ? own : std::make_shared<const Sums>(site.segment_in(wide.basis));
  const Layout layout(wide.basis, sums->levels);
  const std::span spanning =
      std::span(layout.keys()).first(layout.keys().size() - (wide.outputs.size() - wide.values));
  Leverages leverages = [&] {
    const Activity::Reading none(site.activity(), "");  // the factorisation is work, not a stalled shard
    return Leverages(sums->segment.arranged(spanning), rules.max_leverage);
  }();

  SmallGroups groups(wide, rules.min_rows_per_level);
  Crossings crossings(wide, groups);
  std::vector<std::int64_t> nonzero(layout.keys().size());
  std::optional<DesignColumns> design;
  std::uint64_t fingerprint = 0;
  site.for_each_batch(wide.basis, [&](const RowReader& reader, const Rows& rows) {
    if (!design) design.emplace(layout, reader);
    groups.add(rows);
    crossings.add(rows);
    fingerprint = std::accumulate(rows.hashes, rows.hashes + rows.count, fingerprint);
    if (!design->load(rows)) refuse_openly("its shard changed while it was being read");
    const Columns columns = design->columns().first(spanning.size());
    for (std::size_t k = 0; k < columns.size(); ++k) {
      if (static_cast<double>(nonzero[k]) < rules.min_rows_per_level)
        nonzero[k] +=
            std::count_if(columns[k], columns[k] + rows.count, [](double value) { return value != 0; });
    }
    if (const auto row = leverages.first_above(columns, rows.weights, rows.count))
      refuse_leverage(rules, reader.locate(*row).text() + " is that row");
  });
  if (fingerprint != sums->fingerprint || sums->rows != own->rows)
    refuse_openly("its shard changed while it was being read");
  if (!leverages.residuals_are_spread()) refuse_leverage(rules, "");

  if (const auto cause = groups.small_group()) refuse_by("min_rows_per_level", "{}", *cause);
  if (const auto product = crossings.smallest_written_product();
      product && product->rows == 1 && rules.min_rows_per_level > 1)
    refuse_by("min_rows_per_level", "{} and {} are both nonzero in fewer than {} rows", product->first,
              product->second, rules.min_rows_per_level);
  for (std::size_t k = 0; k < nonzero.size() - wide.basis.responses().size(); ++k) {
    if (nonzero[k] == 0 || static_cast<double>(nonzero[k]) >= rules.min_rows_per_level) continue;
    refuse_by("min_rows_per_level", "a column of '{}' is nonzero in fewer than {} rows",
              layout.describe_column(k), rules.min_rows_per_level);
  }
  check_events(rules, site);
  const std::optional<Crossings::Cell> cell = crossings.smallest_cell();
  check_cell(rules, cell);
  if (!cell || cell->rows > 1) return {};
  return {{fmt::format(
      "where {} crosses {}, a cell has one row, so a sum of products may hold values of that row alone; "
      "min_rows_per_cell in the policy would refuse this",
      cell->first, cell->second)}};
}

void check_rows_for_pooling(const Rules& rules, SiteRows& site) {
  const WidenedBasis wide = widen(site.basis(), site.row_spec().linear_operator, "");
  SmallGroups groups(wide, rules.min_rows_per_level);
  Crossings crossings(wide, groups);
  site.for_each_batch(wide.basis, [&](const RowReader&, const Rows& rows) {
    groups.add(rows);
    crossings.add(rows);
  });
  if (const auto cause = groups.small_group(true)) refuse_by("min_rows_per_level", "{}", *cause);
  check_cell(rules, crossings.smallest_cell());
}

void check_row_set(const Rules& rules, const RowSet& rows) {
  if (const auto* subset = std::get_if<RowSubset>(&rows);
      subset != nullptr && static_cast<double>(subset->rows) < rules.min_rows_per_level)
    refuse_by("min_rows_per_level", "{}", subset->risk);
  const auto* const weighted = std::get_if<WeightedRows>(&rows);
  if (weighted == nullptr) return;
  const Segment gram = weighted->gram();
  const std::size_t width = gram.size();
  Leverages leverages(gram, rules.max_leverage);
  constexpr std::size_t batch = 512;
  ColumnBuffer columns(width, batch);
  std::vector<double> weights;
  const auto check = [&] {
    if (leverages.first_above(columns.columns(), weights.data(), weights.size())) {
      if (!weighted->withhold)
        refuse_by("max_leverage", "{}, a row has a leverage above {}, which would expose it{}",
                  weighted->circumstance, rules.max_leverage, weighted->advice);
      weighted->withhold();
    }
    weights.clear();
  };
  weighted->for_each([&](std::span<const double> row, double weight) {
    for (std::size_t k = 0; k < width; ++k) columns[k][weights.size()] = row[k];
    weights.push_back(weight);
    if (weights.size() == batch) check();
  });
  check();
}

void check_passed_over(const Rules& rules, SiteRows& site) {
  const std::vector<Variable>& variables = site.basis().variables();
  const auto is_band = [](const Variable& variable) {
    return variable.derived && variable.role == Role::level;
  };
  const bool weighs = site.weighted_by_expression();
  if (site.segment()->dropped == 0 || (!weighs && std::ranges::none_of(variables, is_band))) return;
  RowSpec row_spec = site.row_spec();
  const Basis plain = of_plain_columns(
      site.basis(), weighs ? Derivation::weight(std::exchange(row_spec.weight_column, "")).value().inputs()
                           : std::vector<Variable>());
  std::int64_t rows = -site.segment()->rows;
  site.with_basis(plain, row_spec)->for_each_batch(plain, [&](const RowReader&, const Rows& batch) {
    rows += static_cast<std::int64_t>(batch.count);
  });
  const auto terms = static_cast<double>(Layout(site.basis(), site.segment()->levels).terms().size());
  const double least = std::max(rules.min_rows_per_level, rules.min_rows_per_term * terms);
  if (rows > 0 && static_cast<double>(rows) < least)
    refuse_by("min_rows_per_term",
              "a weight of 0, or a value outside the breaks of cut(), leaves out fewer than {} rows. A job "
              "that kept them would give their sums as a difference",
              least);
}

void check_left_out(const Rules& rules, const SiteRows& site) {
  const auto check = [&](const Basis& basis) {
    const std::unique_ptr<SiteRows> rest = site.left_out(basis);
    rest->hold(std::make_shared<const Sums>(rest->segment_in(basis)));
    if (rest->segment()->rows == 0) return;
    check_counts(rules, basis, rest->segment()->levels, rest->segment()->rows);
    check_rows(rules, *rest);
    check_intervals(rules, *rest);
  };
  try {
    try {
      check(site.basis());
    } catch (const Refusal&) {
      throw;
    } catch (const InputError&) {
      // The condition may be there to keep out rows that the formula cannot take, such as log(0).
      check(of_plain_columns(site.basis()));
    }
  } catch (const Refusal& refusal) {
    const std::string message = fmt::format(
        "the rows that --where leaves out are {}. A job without it would give their sums as a difference",
        refusal.what());
    throw Refusal({message}, refusal.detail());
  }
}

}  // namespace fedric
