#pragma once

#include <optional>

#include "model/ledger/rules.h"
#include "node/disclosure/journal.h"
#include "node/passes/site_rows.h"

namespace fedric {

/// A site's sums column by column, without what the rules forbid. One column cannot expose a row of another
/// here, so only it is withheld, with a note. Throws Refusal for groups that break the rules. `allowed` is as
/// in check_identifiers.
ColumnSums cleared_columns(const std::optional<Rules>& rules, SiteRows& site, bool complete,
                           const std::vector<std::string>& allowed, RowSketch* sketch);

}  // namespace fedric
