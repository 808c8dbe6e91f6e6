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
  /// As site_rounding.
  double rounding = 0;
};

/// A new site, of the weight that `rows` has.
Move enter_site(Ledger& ledger, Site rows, bool allow_duplicates);

/// More rows for the site `name`, or fewer.
Move enter_rows(Ledger& ledger, const std::string& name, const Site& rows, bool allow_duplicates);
Move withdraw_rows(Ledger& ledger, const std::string& name, const Site& rows, bool allow_duplicates);

/// The weight at which `rows` would be streamed into the site of their name, if `weight` is asked for.
double stream_weight(const Ledger& ledger, const Site& rows, std::optional<double> weight);
/// However often it is saved, one run of a stream is one shard. `saved` is the fingerprint of its earlier
/// rows.
Move enter_stream(Ledger& ledger, const Site& rows, std::optional<double> weight, std::uint64_t saved);

/// The site that has exactly these rows, or null. Among several, the one of the same name.
/// `same_operator` leaves out sites that measure something else.
const Site* recognise(const Ledger& ledger, const Site& rows, bool same_operator);

/// Sets the weight of the site that has exactly these rows; without a weight, takes the site out.
Move reweight_or_forget(Ledger& ledger, const Site& rows, bool same_operator, std::optional<double> weight);

}  // namespace fedric
