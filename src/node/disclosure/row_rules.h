#pragma once

#include <vector>

#include "node/passes/site_rows.h"

namespace fedric {

/// The disclosure rules that read the rows again, in the site's basis and every value computed within it.
/// Throws Refusal, and returns warnings about what the rules let through.
std::vector<Note> check_rows(const Rules& rules, SiteRows& site);

/// Those of them that no count over all the sites can take the place of, for rows that fail the others under
/// pooled rules.
void check_rows_for_pooling(const Rules& rules, SiteRows& site);

/// Throws Refusal if a sum over these rows would expose some of them.
void check_row_set(const Rules& rules, const RowSet& rows);

/// Throws Refusal if the formula or a weight leaves out a few rows that have all their values.
void check_passed_over(const Rules& rules, SiteRows& site);

/// All the rules, on the rows that the site's condition leaves out, if there are any. Throws Refusal.
void check_left_out(const Rules& rules, const SiteRows& site);

/// A site's sums column by column, without what the rules forbid. One column cannot expose a row of another
/// here, so only it is withheld, with a note. Throws Refusal for groups that break the rules. The `allowed`
/// columns are never taken for identifiers.
ColumnSums cleared_columns(const std::optional<Rules>& rules, SiteRows& site, bool complete,
                           const std::vector<std::string>& allowed);

}  // namespace fedric
