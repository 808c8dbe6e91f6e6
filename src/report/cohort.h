#pragma once

#include "model/statistics/cohort.h"
#include "report/text_table.h"

namespace fedric {

/// The table as a paper prints it, with the headings first. A name that starts with spaces is of a line
/// within the column before it.
std::vector<Cells> cohort_cells(const Cohort& cohort);
/// What its cells mean.
std::string cohort_note(const Cohort& cohort);

std::string cohort_table(const Cohort& cohort);
/// The same cells, with the column and the figure of each line named apart.
std::string cohort_csv(const Cohort& cohort);

}  // namespace fedric
