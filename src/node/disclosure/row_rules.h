#pragma once

#include <vector>

#include "node/disclosure/journal.h"
#include "node/passes/site_rows.h"

namespace fedric {

/// The disclosure rules that read the rows again, in the basis that the site is aimed at and all that lies
/// within it. Throws Refusal, and returns what the rules let through with a warning. Fills `sketch`, unless
/// it is null.
std::vector<Note> check_rows(const Rules& rules, SiteRows& site, RowSketch* sketch);

/// Throws Refusal if a sum over these rows would expose some of them.
void check_row_set(const Rules& rules, const RowSet& rows);

/// Throws Refusal if the formula or a weight leaves out a few rows that have all their values.
void check_passed_over(const Rules& rules, SiteRows& site);

/// All the rules, on the rows that the site's condition leaves out, if there are any. Throws Refusal.
void check_left_out(const Rules& rules, const SiteRows& site);

void add_to_sketch(RowSketch& sketch, const Basis& basis, const RowReader& reader, const Rows& rows);

}  // namespace fedric
