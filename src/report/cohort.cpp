#include "report/cohort.h"

#include <cmath>

#include "support/csv.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A line of the table. `detail` is a level, or says what the figures are.
struct CohortLine {
  std::string column, detail;
  /// True if it starts its column, and so goes by the column's name.
  bool is_first = false;
  Cells cells;
};

std::string count_text(double count, int decimals = 0) {
  return std::isnan(count) ? "withheld" : fmt::format("{:.{}f}", count, decimals);
}

std::string share_text(const Cohort& cohort, double count, double share) {
  return count_text(count, cohort.is_weighted ? 1 : 0) +
         (share >= 0 ? fmt::format(" ({:.1f}%)", 100 * share) : "");
}

std::string first_cell(const Cohort& cohort, const Cohort::Column& column) {
  if (column.is_categorical) return column.withheld && column.levels.empty() ? "withheld" : "";
  if (column.withheld) return "withheld";
  return column.is_binary ? share_text(cohort, column.weight * column.mean, column.mean)
                          : fmt::format("{} ({})", rounded(column.mean, 5), rounded(column.deviation, 4));
}

std::string quartiles_text(const Cohort::Column& column) {
  const auto& [first, median, third] = column.quartiles;
  if (std::isnan(median)) return column.count == 0 ? "NA" : "withheld";
  return fmt::format("{} [{}, {}]", rounded(median, 5), rounded(first, 5), rounded(third, 5));
}

/// The first has the headings.
std::vector<CohortLine> lines_of(const Cohort& cohort) {
  std::vector<const Cohort::Group*> groups{&cohort.all};
  for (const Cohort::Group& group : cohort.groups) groups.push_back(&group);
  std::vector<CohortLine> lines;
  const auto add = [&](const std::string& column, const std::string& detail, bool is_first,
                       const auto& cell_of) -> Cells& {
    Cells& cells = lines.emplace_back(CohortLine{column, detail, is_first}).cells;
    for (const Cohort::Group* group : groups) cells.push_back(cell_of(*group));
    return cells;
  };
  Cells& headings = add(cohort.by, "", true, [&](const Cohort::Group& group) {
    return &group == &cohort.all ? "All" : group.name;
  });
  if (!cohort.unweighted_differences.empty()) headings.emplace_back("SMD unweighted");
  if (!cohort.differences.empty()) headings.emplace_back("SMD");
  add("Rows", "", true, [](const Cohort::Group& group) { return count_text(group.rows); });
  if (cohort.is_weighted) {
    add("Sum of weights", "", true, [](const Cohort::Group& group) { return count_text(group.weight, 1); });
    add("Effective rows", "", true,
        [](const Cohort::Group& group) { return count_text(group.effective_rows, 1); });
  }
  for (std::size_t v = 0; v < cohort.all.columns.size(); ++v) {
    const Cohort::Column& all = cohort.all.columns[v];
    Cells& first =
        add(all.name,
            all.is_categorical ? ""
            : all.is_binary    ? "n (%)"
                               : "mean (SD)",
            true, [&](const Cohort::Group& group) { return first_cell(cohort, group.columns[v]); });
    for (const std::vector<double>* differences : {&cohort.unweighted_differences, &cohort.differences}) {
      if (!differences->empty())
        first.push_back(std::isnan((*differences)[v]) ? "NA" : fmt::format("{:.3f}", (*differences)[v]));
    }
    if (cohort.has_quartiles && !all.is_categorical && !all.is_binary && !all.withheld)
      add(all.name, "median [quartiles]", false,
          [&](const Cohort::Group& group) { return quartiles_text(group.columns[v]); });
    for (std::size_t k = 0; k < all.levels.size(); ++k) {
      add(all.name, all.levels[k].label, false, [&](const Cohort::Group& group) {
        const Cohort::Column& column = group.columns[v];
        return share_text(cohort, column.levels[k].weight, column.levels[k].weight / column.weight);
      });
    }
    if (all.missing != 0)
      add(all.name, "(missing)", false,
          [&](const Cohort::Group& group) { return count_text(group.columns[v].missing); });
  }
  for (CohortLine& line : lines) line.cells.resize(lines.front().cells.size());
  return lines;
}

}  // namespace

std::vector<Cells> cohort_cells(const Cohort& cohort) {
  std::vector<Cells> rows;
  for (CohortLine& line : lines_of(cohort)) {
    line.cells.insert(line.cells.begin(), line.is_first ? line.column : "  " + line.detail);
    rows.push_back(std::move(line.cells));
  }
  return rows;
}

std::string cohort_note(const Cohort& cohort) {
  std::string note =
      "A number has its mean (standard deviation), and a level its rows (share of those with a value).";
  if (std::ranges::any_of(cohort.all.columns, &Cohort::Column::is_binary))
    note += " A column of 0 and 1 has its rows with 1.";
  if (cohort.is_weighted) note += " All but the rows and the missing values are weighted.";
  if (!cohort.differences.empty())
    note += cohort.groups.size() == 2 ? " SMD is the standardised difference between the groups."
                                      : " SMD is the mean standardised difference between two groups.";
  if (cohort.quartile_error > 0)
    note += fmt::format(" The rules join neighbouring values, so a quartile may be off by about {:.0f} rows.",
                        cohort.quartile_error);
  return note;
}

std::string cohort_table(const Cohort& cohort) {
  std::string note = cohort_note(cohort);
  for (std::size_t at = 0; (at = note.find(". ", at)) != note.npos;) note[++at] = '\n';
  return fmt::format("{}\n{}\n", text_table(cohort_cells(cohort)), note);
}

std::string cohort_csv(const Cohort& cohort) {
  std::vector<CohortLine> lines = lines_of(cohort);
  std::tie(lines.front().column, lines.front().detail) = std::pair("column", "figure");
  for (std::size_t g = 0; g < cohort.groups.size(); ++g)
    lines.front().cells[g + 1].insert(0, cohort.by + " = ");
  std::string text;
  for (const CohortLine& line : lines) {
    text += csv_text(line.column) + ',' + csv_text(line.detail);
    // A negative mean is no formula, and needs no apostrophe.
    for (const std::string& cell : line.cells)
      text += ',' + (&line == lines.data()         ? csv_text(cell)
                     : cell.find(',') != cell.npos ? csv_quoted(cell)
                                                   : cell);
    text += '\n';
  }
  return text;
}

}  // namespace fedric
