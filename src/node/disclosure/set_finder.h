#pragma once

#include "node/disclosure/summed_rows.h"
#include "node/passes/site_rows.h"

// Each function reads a site's rows again, and names the sets of them that the job can get sums over.
namespace fedric {

/// For a model: all its rows; those at each level, and in each run of bands from either end; those at each
/// value of a column or an intermediate value that has just two; and those in groups of each size.
SummedRows sets_of_model(SiteRows& site);

/// For `sums`, which go column by column over all rows, or over the `complete` ones: each group and each run
/// of bands, and among them the rows that have a value in each column; and the rows at each level.
SummedRows sets_of_summary(SiteRows& site, const ColumnSums& sums, bool complete);

}  // namespace fedric
