#include "node/readers/workbook/sheet_layout.h"

#include <unordered_set>

#include "node/readers/cells/numbers.h"

namespace fedric::readers {
namespace {

/// A count of cells of one kind, and the position of the first.
struct Tally {
  std::size_t count = 0;
  std::uint32_t row = 0, column = 0;

  void add(const Tally& other) {
    if (other.count > 0 && (count == 0 || other.row < row)) row = other.row, column = other.column;
    count += other.count;
  }
};

struct ColumnTallies {
  std::size_t cells = 0, formulas = 0;
  Tally uncalculated, zeros, errors, totals;
  /// The first row in which this column holds an expected name, or 0.
  std::uint32_t header = 0;
};

class SheetSurvey {
 public:
  SheetSurvey(const Workbook& workbook, const ReadOptions& options, const ReadContext& context, Notes& notes)
      : workbook_(workbook),
        options_(options),
        quote_cells_(context.quote_cells),
        // Under noise, a total would count each row above it a second time.
        reads_totals_(!options.all_rows.empty() && !context.lenient),
        notes_(notes) {
    for (const std::string& name : context.expected) expected_.insert(fold(name));
  }

  SheetLayout run(const Sheet& sheet) {
    SheetRows rows(workbook_, sheet);
    Tally hidden, totals, below;
    if (!reads_totals_) read_tables(sheet);
    layout_.last_row = read_count(options_.last_row).value_or(UINT32_MAX);
    for (std::size_t seen = 0; rows.next(); ++seen) {
      const std::uint32_t row = rows.number();
      if (row > layout_.last_row) {
        below.add({1, row, 0});
        continue;
      }
      if (rows.hidden()) hidden.add({1, row, rows.cells().front().column});
      if (!reads_totals_ && is_summary(rows.cells())) layout_.totals.insert({row, {0, UINT32_MAX}});
      if (layout_.totals.contains(row)) totals.add({1, row, rows.cells().front().column});
      for (const Cell& cell : rows.cells())
        if (!layout_.is_total(row, cell.column)) count(cell, row, seen < header_rows);
    }
    if (below.count > 0) notes_.add(skipped_note(below.count, below.row, below_last_row));
    note(totals, "Rows of totals were passed over", "--all-rows reads them as data");
    if (!workbook_.parts_of(sheet, "pivotTable").empty())
      notes_.add(
          "The sheet has a pivot table, whose totals may be read as rows; give the rows that it was made "
          "from.");
    layout_.merges = rows.finish();
    std::ranges::sort(layout_.merges, {}, &Range::first_row);
    named_ = std::ranges::any_of(columns_, [](const ColumnTallies& column) { return column.header != 0; });
    note(hidden, "Hidden or filtered rows were read like the others", "delete them to leave them out");
    note_merges();
    check_columns(rows);
    return std::move(layout_);
  }

 private:
  /// A table says how many of its last rows are totals, whatever their label.
  void read_tables(const Sheet& sheet) {
    for (const std::string& part : workbook_.parts_of(sheet, "table")) {
      const XmlReader table(workbook_.archive(), part);
      const std::optional<Range> range = range_of(table.attribute("ref"));
      const std::uint32_t count = table.count("totalsRowCount").value_or(0);
      if (count == 0) continue;
      if (!range || count > 1) table.refuse_damage("a table's totals are not one row at its end");
      layout_.totals.insert({range->last_row, {range->first_column, range->last_column}});
    }
  }

  /// A row with as many values of its own as totals is data, in which a formula fills a gap.
  static bool is_summary(std::span<const Cell> cells) {
    const auto is_own = [](const Cell& cell) {
      return cell.formula ? cell.reach == Reach::other_rows
                          : cell.kind == Cell::Kind::number || cell.kind == Cell::Kind::plain;
    };
    return std::ranges::count(cells, Reach::totals, &Cell::reach) > std::ranges::count_if(cells, is_own);
  }

  void count(const Cell& cell, std::uint32_t row, bool may_be_header) {
    if (cell.column >= columns_.size()) columns_.resize(cell.column + 1);
    ColumnTallies& column = columns_[cell.column];
    const Tally one{1, row, cell.column};
    ++column.cells;
    column.formulas += cell.formula;
    if (cell.reach == Reach::totals && !reads_totals_) column.totals.add(one);
    if (cell.kind == Cell::Kind::uncalculated) column.uncalculated.add(one);
    if (cell.zero && workbook_.awaits_calculation()) column.zeros.add(one);
    if (cell.kind == Cell::Kind::error && cell.text != "#N/A" &&
        std::ranges::none_of(options_.na,
                             [&](const std::string& marker) { return marker.ends_with(cell.text); }))
      column.errors.add(one);
    if (cell.kind != Cell::Kind::text) return;
    if (may_be_header && column.header == 0 && expected_.contains(fold(cell.text))) column.header = row;
    layout_.has_commas |= cell.text.find(',') != cell.text.npos && read_number(trim(cell.text)).any();
  }

  bool may_be_used(const ColumnTallies& column) const { return column.header != 0 || !named_; }

  void note_merges() {
    Tally merged;
    for (const Range& merge : layout_.merges) {
      if (merge.first_column >= columns_.size()) continue;
      const ColumnTallies& column = columns_[merge.first_column];
      if (may_be_used(column) && merge.first_row > column.header)
        merged.add({1, merge.first_row, merge.first_column});
    }
    note(merged, "Cells that are merged down a column gave their value to each of their rows", "");
  }

  void check_columns(const SheetRows& rows) {
    constexpr std::string_view remedy = "recalculate the workbook in a spreadsheet program and save it";
    Tally uncalculated, zeros, errors, totals;
    for (std::uint32_t index = 0; index < columns_.size(); ++index) {
      ColumnTallies& column = columns_[index];
      if (column.cells == 0) continue;
      const bool placeholders = column.zeros.count + column.uncalculated.count == column.formulas;
      layout_.columns.push_back({index, placeholders && column.zeros.count > 0});
      (placeholders ? column.uncalculated : zeros).add(column.zeros);
      uncalculated.add(column.uncalculated);
      if (may_be_used(column)) errors.add(column.errors);
      // A running sum has such a formula in most of its rows.
      if (may_be_used(column) && 2 * column.totals.count < column.cells) totals.add(column.totals);
      if (column.header == 0) continue;
      if (rows.is_hidden_column(index)) notes_.add("A column that the formula uses is hidden in the sheet.");
      if (2 * column.uncalculated.count >= column.cells) {
        const std::uint32_t row = quote_cells_ ? column.uncalculated.row : column.header;
        refuse_at({workbook_.name(), row, true},
                  "the formulas from cell {} down have no calculated values; {}", cell_name(index, row),
                  remedy);
      }
    }
    note(uncalculated, "Formulas with no calculated value were read as missing", remedy);
    note(zeros, "Formulas that hold 0 were read as 0, but may never have been calculated", remedy);
    note(totals, "Formulas that sum up their own column were read as data", "delete any row of totals");
    note(errors, "Error values were read as text", "give them to --na if they are missing values");
  }

  /// Counts and positions reveal something about the data, so they appear only if cells may be quoted.
  void note(const Tally& tally, std::string_view what, std::string_view remedy) {
    if (tally.count == 0) return;
    const std::string detail =
        quote_cells_ ? fmt::format(" ({}, first at {})", tally.count, cell_name(tally.column, tally.row))
                     : "";
    notes_.add(fmt::format("{}{}{}{}.", what, detail, remedy.empty() ? "" : "; ", remedy));
  }

  const Workbook& workbook_;
  const ReadOptions& options_;
  bool quote_cells_, reads_totals_;
  Notes& notes_;
  std::unordered_set<std::string> expected_;
  std::vector<ColumnTallies> columns_;
  /// True if any expected column was found.
  bool named_ = false;
  SheetLayout layout_;
};

}  // namespace

bool SheetLayout::is_total(std::uint32_t row, std::uint32_t column) const {
  const auto [first, end] = totals.equal_range(row);
  return std::any_of(
      first, end, [&](const auto& own) { return own.second.first <= column && column <= own.second.second; });
}

SheetLayout lay_out(const Workbook& workbook, const Sheet& sheet, const ReadOptions& options,
                    const ReadContext& context, Notes& notes) {
  return SheetSurvey(workbook, options, context, notes).run(sheet);
}

}  // namespace fedric::readers
