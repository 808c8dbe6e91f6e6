#include <unordered_set>

#include "node/readers/cells/numbers.h"
#include "node/readers/formats.h"
#include "node/readers/workbook/sheet_layout.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

/// A sheet may be named after a person, so names stay out of messages along with cells.
std::string listing(std::span<const Sheet> sheets, const ReadContext& context) {
  constexpr std::size_t most = 12;
  if (!context.quote_cells || sheets.empty()) return {};
  std::vector<std::string> names;
  for (const Sheet& sheet : sheets.first(std::min(sheets.size(), most)))
    names.push_back(fmt::format("'{}'", printable(sheet.name)));
  return fmt::format(" ({}{})", join(names), sheets.size() > most ? ", ..." : "");
}

/// Finds a sheet by its exact name, then by its name in any case, then by its position counted from 1.
Sheet named_sheet(const Workbook& workbook, const std::string& name, const ReadContext& context) {
  const std::vector<Sheet>& sheets = workbook.sheets();
  auto match = std::ranges::find(sheets, name, &Sheet::name);
  if (match == sheets.end())
    match = std::ranges::find(sheets, fold(name), [](const Sheet& sheet) { return fold(sheet.name); });
  if (match != sheets.end()) return *match;
  if (const auto place = read_count(name); place && *place >= 1 && *place <= sheets.size())
    return sheets[*place - 1];
  refuse_about({workbook.name()}, "{} has no sheet '{}'; give --sheet one of its {}{}", workbook.name(),
               printable(name), counted(sheets.size(), "sheet"), listing(sheets, context));
}

/// How well the top of a sheet suits the columns that are expected. A codebook lists their names too.
enum class Fit { empty, lacks_names, has_names, names_in_a_row, names_above_values };

Fit fit_of(const Workbook& workbook, const Sheet& sheet, std::span<const std::string> expected) {
  std::unordered_set<std::string> names, seen;
  for (const std::string& name : expected) names.insert(fold(name));
  std::unordered_set<std::uint32_t> header;
  SheetRows rows(workbook, sheet);
  std::size_t count = 0;
  for (; count < header_rows && rows.next(); ++count) {
    if (names.empty()) return Fit::has_names;
    std::unordered_set<std::string> here;
    std::unordered_set<std::uint32_t> columns;
    for (const Cell& cell : rows.cells()) {
      if (header.contains(cell.column) &&
          (cell.kind != Cell::Kind::text || read_number(trim(cell.text)).any()))
        return Fit::names_above_values;
      if (cell.text.size() > 2 * limits::name_bytes || !names.contains(fold(cell.text))) continue;
      seen.insert(*here.insert(fold(cell.text)).first);
      columns.insert(cell.column);
    }
    if (header.empty() && here.size() == names.size()) header = columns;
  }
  if (count == 0) return Fit::empty;
  return !header.empty()               ? Fit::names_in_a_row
         : seen.size() == names.size() ? Fit::has_names
                                       : Fit::lacks_names;
}

/// The only sheet that holds something, or else the only visible one that best suits the expected columns.
Sheet likely_sheet(const Workbook& workbook, const ReadContext& context, Notes& notes) {
  std::vector<Sheet> filled, fitting;
  Fit best = Fit::has_names;
  for (const Sheet& sheet : workbook.sheets()) {
    const Fit fit = fit_of(workbook, sheet, context.expected);
    if (fit != Fit::empty) filled.push_back(sheet);
    if (sheet.hidden || fit < best) continue;
    if (std::exchange(best, fit) != fit) fitting.clear();
    fitting.push_back(sheet);
  }
  if (filled.empty())
    refuse_about({workbook.name()}, "{} is empty: none of its sheets holds anything", workbook.name());
  if (filled.size() == 1) return filled.front();
  if (fitting.size() != 1)
    refuse_about({workbook.name()}, "{} has several sheets that hold data{}; choose one with --sheet",
                 workbook.name(), listing(filled, context));
  const Sheet& chosen = fitting.front();
  std::erase_if(filled, [&](const Sheet& sheet) { return sheet.part == chosen.part; });
  notes.add(fmt::format(
      "Read the visible sheet that best suits the formula's columns{}, and not the {}{}; --sheet chooses "
      "another.",
      listing(fitting, context), std::ranges::all_of(filled, &Sheet::hidden) ? "hidden rest" : "rest",
      listing(filled, context)));
  return chosen;
}

}  // namespace

std::unique_ptr<Table> open_workbook(const std::shared_ptr<File>& file, const ReadOptions& options,
                                     const ReadContext& context) {
  const auto open =
      std::make_shared<OpenSheet>(OpenSheet{std::make_unique<Workbook>(*file, context.on_read)});
  const Workbook& workbook = *open->workbook;
  open->sheet = options.sheet.empty() ? likely_sheet(workbook, context, file->notes)
                                      : named_sheet(workbook, options.sheet, context);
  if (open->sheet.hidden && options.sheet.empty())
    file->notes.add("The only sheet that holds data is hidden, and was read.");
  open->layout = lay_out(workbook, open->sheet, options, context, file->notes);

  ReadOptions as_csv = options;
  as_csv.delimiter = ",";
  as_csv.encoding = "UTF-8";
  // Numbers that are stored as text have their decimal mark settled as in any text file.
  if (as_csv.decimal.empty() && !open->layout.has_commas) as_csv.decimal = ".";
  file->as_text = [open, decimal = as_csv.decimal[0]] { return sheet_text(open, decimal); };
  return open_text(file, as_csv, context);
}

}  // namespace fedric::readers
