#pragma once

#include <optional>
#include <string>

#include "model/ledger/ledger.h"

// The ledger's rules. Each function checks one change to one site, makes it in the ledger, and says how the
// state must move to match. `rows` describes the shard at hand, as a ledger of its own would. A change that
// is not allowed throws InputError.
namespace fedric {

/// The weight of a shard's rows in the state, before and after a change.
struct Move {
  /// The ledger's name for the site.
  std::string site;
  double from = 0, to = 0;
  /// The relative error that removing the site's rows leaves in the state.
  double rounding = 0;
  /// True if rows are taken out of a site, and no fingerprint proves that it had them.
  bool is_unproven = false;
};

/// Adds `rows` as a new site, with the weight that they have.
Move enter_site(Ledger& ledger, Site rows, bool allow_duplicates);

/// Adds rows to the site `name`, or removes some of its rows.
Move enter_rows(Ledger& ledger, const std::string& name, const Site& rows, bool allow_duplicates);
Move withdraw_rows(Ledger& ledger, const std::string& name, const Site& rows, bool allow_duplicates);

/// The weight at which `rows` would be streamed into the site of their name, if `weight` is asked for.
double stream_weight(const Ledger& ledger, const Site& rows, std::optional<double> weight);
/// Adds streamed rows. One run of a stream counts as one shard, however often it is saved. `saved` is the
/// fingerprint of the rows that the run has already saved.
Move enter_stream(Ledger& ledger, const Site& rows, std::optional<double> weight, std::uint64_t saved);

/// Returns the site that has exactly these rows, or null. Among several, it picks the one of the same name.
/// With `same_operator`, sites that have another linear operator are ignored.
const Site* recognise(const Ledger& ledger, const Site& rows, bool same_operator);

/// Sets the weight of the site that has exactly these rows; without a weight, takes the site out.
Move reweight_or_forget(Ledger& ledger, const Site& rows, bool same_operator, std::optional<double> weight);

}  // namespace fedric
