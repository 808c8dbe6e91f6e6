#pragma once

#include "node/disclosure/set_list.h"
#include "node/passes/site_rows.h"

// The rules for times to an event. A partial likelihood is a sum over the events, so they are what must not
// be few. On a grid, the sums at neighbouring times differ by the rows that leave or enter between them.
namespace fedric {

/// Adds the events, those at each value of each of the first `columns`, and the sets of the grid.
void add_event_sets(SetList& list, std::size_t columns, const ListOptions& options);

/// The code of an event as far as a site's own rows show it. Rows that could be either count as events.
std::optional<double> own_event_code(SiteRows& site);

/// Throws Refusal if the site's events are too few, in all or at one value of a column; or if its rows are in
/// some interval of the grid. Both do nothing for a basis that has no such sets.
void check_events(const Rules& rules, SiteRows& site);
void check_intervals(const Rules& rules, SiteRows& site);

/// A clause that names a coarser grid, for one whose intervals have these `counts` and are not all large
/// enough.
std::string advice_on_times(const SetList& list, std::span<const SetCount> counts, double least);

}  // namespace fedric
