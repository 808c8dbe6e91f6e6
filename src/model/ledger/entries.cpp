#include "model/ledger/entries.h"

#include <algorithm>

#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

bool has(const std::vector<std::uint64_t>& list, std::uint64_t fingerprint) {
  return std::ranges::count(list, fingerprint) > 0;
}

void refuse_duplicate(const Ledger& ledger, const Site& rows) {
  for (const Site& site : ledger.sites) {
    const auto counted_here = [&](std::uint64_t print) {
      return print == site.fingerprint || (has(site.added, print) && !has(site.removed, print));
    };
    if (site.linear_operator != rows.linear_operator) continue;
    const auto brought_twice = [&](std::uint64_t print) {
      return !has(rows.removed, print) && counted_here(print);
    };
    if (counted_here(rows.fingerprint) || std::ranges::any_of(rows.added, brought_twice)) {
      refuse(
          "its rows are already in the model, as site '{}', and would count twice. If they really are other "
          "rows with the same values, pass --allow-duplicates",
          site.name);
    }
  }
}

void check_removable(const Site& site) {
  if (site.faded)
    refuse("--decay has weighted the rows of site '{}' unequally, so no shard can stand for them", site.name);
}

/// Returns the site `name`, after checking that `rows` were read with the same row options as its own.
Site& owner(Ledger& ledger, const std::string& name, const Site& rows) {
  Site* const site = ledger.find(name);
  if (site == nullptr) {
    std::vector<std::string> names(ledger.sites.size());
    std::ranges::transform(ledger.sites, names.begin(), &Site::name);
    refuse("the model has no site '{}'{}", name, suggestion(name, names));
  }
  if (site->linear_operator != rows.linear_operator) {
    refuse("these rows measure {}, but those of site '{}' measure {}", rows.linear_operator, name,
           site->linear_operator);
  }
  if (site->weight_column.empty() != rows.weight_column.empty())
    refuse("these rows and those of site '{}' differ in --weight-column", name);
  if (!site->uncertainty.shared.empty() || !rows.uncertainty.shared.empty())
    refuse(
        "the rows of site '{}' share an error, so they come and go only together. Forget the site, and add "
        "one file with all the rows that it should have",
        name);
  return *site;
}

/// Changes the counts by `sign` times those of `rows`.
void shift(Site& site, const Site& rows, int sign) {
  site.rows += sign * rows.rows;
  site.dropped = std::max<std::int64_t>(0, site.dropped + sign * rows.dropped);
  site.dropped_withheld = site.dropped_withheld || rows.dropped_withheld;
  site.fingerprint += sign > 0 ? rows.fingerprint : -rows.fingerprint;
  // More rows can only lower a leverage, but fewer can raise it.
  const bool rules_still_hold = sign > 0 && site.rules && rows.rules;
  site.rules = rules_still_hold ? std::optional(looser(*site.rules, *rows.rules)) : std::nullopt;
  site.leverage_limit = 1;
  if (rows.precision == Precision::plain) site.precision = Precision::plain;
}

/// Gives the site new rows at `weight`. If decay has lowered the others, the site's rows are then unequal.
void append(Site& site, const Site& rows, double weight) {
  site.faded = site.faded || rows.faded || (site.rows > 0 && site.weight != weight);
  site.weight = weight;
  if (site.set_weight) site.set_weight = weight;
  site.effective_rows += rows.faded ? rows.effective_rows : static_cast<double>(rows.rows);
  shift(site, rows, 1);
}

/// True if the site is exactly the shards that were added to it and not removed, and the rows are one of
/// those.
bool is_one_of_its_shards(const Site& site, const Site& rows) {
  std::uint64_t sum = 0;
  for (const std::uint64_t print : site.added) sum += has(site.removed, print) ? 0 : print;
  return sum == site.fingerprint && has(site.added, rows.fingerprint) && !has(site.removed, rows.fingerprint);
}

void erase_site(Ledger& ledger, const Site& site) {
  ledger.sites.erase(ledger.sites.begin() + (&site - ledger.sites.data()));
}

}  // namespace

Move enter_site(Ledger& ledger, Site rows, bool allow_duplicates) {
  if (!allow_duplicates) refuse_duplicate(ledger, rows);
  if (const Site* namesake = ledger.find(rows.name)) {
    const std::string longer = rows.folder + '/' + rows.name;
    if (rows.folder.empty() || rows.folder == namesake->folder || ledger.find(longer) != nullptr) {
      refuse(
          "the model already has a site '{0}'. If the file has changed, forget the old one first; if these "
          "are only its new rows, pass --site '{0}'; if it is another site, name it with --site",
          rows.name);
    }
    rows.name = longer;
  }
  std::erase_if(ledger.skipped, [&](const SkippedSite& skipped) { return skipped.name == rows.name; });
  const Site& site = ledger.sites.emplace_back(std::move(rows));
  return {site.name, 0, site.weight};
}

Move enter_rows(Ledger& ledger, const std::string& name, const Site& rows, bool allow_duplicates) {
  Site& site = owner(ledger, name, rows);
  if (site.where != rows.where)
    refuse("these rows and those of site '{}' differ in --where; name a new site with --site", name);
  if (!allow_duplicates) refuse_duplicate(ledger, rows);
  std::erase(site.removed, rows.fingerprint);
  if (!has(site.added, rows.fingerprint)) site.added.push_back(rows.fingerprint);
  append(site, rows, site.weight_of_new_rows());
  return {name, 0, site.weight};
}

double stream_weight(const Ledger& ledger, const Site& rows, std::optional<double> weight) {
  const Site* const site = ledger.find(rows.name);
  if (site == nullptr) return weight.value_or(1);
  if (site->row_spec() != rows.row_spec())
    refuse(
        "site '{}' has another operator, weight column, uncertainty or --where; name a new site with --site",
        site->name);
  const double own = site->weight_of_new_rows();
  // A site whose rows are unequal anyway can take any weight.
  if (own == 0 || (weight.value_or(own) != own && !rows.faded && !site->faded))
    refuse("site '{}' has weight {}; name a new site with --site", site->name, own);
  return weight.value_or(own);
}

Move enter_stream(Ledger& ledger, const Site& rows, std::optional<double> weight, std::uint64_t saved) {
  const double chosen = stream_weight(ledger, rows, weight);
  if (ledger.find(rows.name) == nullptr) {
    ledger.sites.push_back({.name = rows.name,
                            .linear_operator = rows.linear_operator,
                            .weight_column = rows.weight_column,
                            .where = rows.where,
                            .uncertainty = rows.uncertainty});
  }
  Site& site = *ledger.find(rows.name);
  append(site, rows, chosen);
  if (site.faded) site.set_weight = chosen;
  std::erase(site.added, saved);
  site.added.push_back(saved + rows.fingerprint);
  return {site.name, 0, chosen};
}

Move withdraw_rows(Ledger& ledger, const std::string& name, const Site& rows, bool allow_duplicates) {
  Site& site = owner(ledger, name, rows);
  check_removable(site);
  Move move{name, site.weight, 0, site_rounding(site)};
  if (rows.rows > site.rows)
    refuse("it has {} rows, but site '{}' has only {} in the model", rows.rows, name, site.rows);
  if (rows.rows == site.rows) {
    if (rows.fingerprint != site.fingerprint)
      refuse("it has as many rows as site '{}', but they are not that site's rows", name);
    erase_site(ledger, site);
    return move;
  }
  if (has(site.removed, rows.fingerprint) && !allow_duplicates) {
    refuse("these rows were already forgotten from site '{}'. If it had them twice, pass --allow-duplicates",
           name);
  }
  move.is_unproven = !is_one_of_its_shards(site, rows);
  site.removed.push_back(rows.fingerprint);
  const double age = site.effective_rows / static_cast<double>(site.rows);
  shift(site, rows, -1);
  site.effective_rows = age * static_cast<double>(site.rows);
  return move;
}

const Site* recognise(const Ledger& ledger, const Site& rows, bool same_operator) {
  const Site* found = nullptr;
  const Site* rival = nullptr;
  for (const Site& site : ledger.sites) {
    if (site.fingerprint != rows.fingerprint || site.rows != rows.rows) continue;
    if (same_operator && site.linear_operator != rows.linear_operator) continue;
    if (site.name == rows.name || site.name == rows.folder + '/' + rows.name) return &site;
    (found == nullptr ? found : rival) = &site;
  }
  if (rival != nullptr) {
    refuse("sites '{}' and '{}' both have these rows; give the file the name of the one you mean",
           found->name, rival->name);
  }
  return found;
}

Move reweight_or_forget(Ledger& ledger, const Site& rows, bool same_operator, std::optional<double> weight) {
  const Site* const site = recognise(ledger, rows, same_operator);
  const Site* const namesake = ledger.find(rows.name);
  if (site == nullptr && namesake == nullptr) {
    refuse(
        "the shard is unknown: no site in the model has these rows. To forget some of a site's rows, pass "
        "--site NAME");
  }
  if (site == nullptr && namesake->fingerprint == rows.fingerprint)
    refuse("the model has it with the operator {}; leave out --operator", namesake->linear_operator);
  if (site == nullptr) {
    refuse(
        "the shard has changed: its {} are not the {} that the model has under this name. Give exactly the "
        "rows that the model has now, read with the same options. To forget only some of them, use forget "
        "--site '{}'",
        counted(static_cast<std::size_t>(rows.rows), "row"), namesake->rows, rows.name);
  }
  check_removable(*site);
  Move move{site->name, site->weight, weight.value_or(0), site_rounding(*site)};
  if (weight) {
    Site& changed = *ledger.find(move.site);
    changed.weight = *weight;
    changed.set_weight.reset();
    changed.effective_rows = static_cast<double>(changed.rows);  // the new weight undoes any decay
    if (rows.precision == Precision::plain) changed.precision = Precision::plain;
  } else {
    erase_site(ledger, *site);
  }
  return move;
}

}  // namespace fedric
