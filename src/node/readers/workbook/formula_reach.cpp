#include "node/readers/workbook/formula_reach.h"

#include "node/readers/cells/numbers.h"
#include "node/readers/workbook/sheet_rows.h"

namespace fedric::readers {

Reach reach_of(std::string_view formula, std::uint32_t column, std::uint32_t row) {
  constexpr std::string_view summaries =
      "|sum|sumif|sumifs|sumproduct|subtotal|aggregate|average|averagea|averageif|averageifs|geomean|median|"
      "min|max|count|counta|countif|countifs|stdev|stdevp|stdev.s|stdev.p|var|varp|var.s|var.p|";
  // A table's column is written Table1[dose], and one cell of it Table1[[#This Row],[dose]].
  const bool names_column = formula.find('[') != formula.npos && formula.find("#This Row") == formula.npos &&
                            formula.find_first_of("@!") == formula.npos;
  const bool only_adds = formula.find_first_of("(-*/^&") == formula.npos;
  bool summarises = false, leaves_row = false;
  std::size_t own_cells = 0;
  for (std::size_t at = 0, end = 0; at < formula.size(); at = end + 1) {
    end = std::min(formula.find_first_of("()+-*/^&,;<>= ", at), formula.size());
    std::string_view word = formula.substr(at, end - at);
    if (formula.substr(end).starts_with('(')) {
      take(word, {"_xlfn."});
      summarises |= is_listed(word, summaries);
      continue;
    }
    std::string name(word);
    std::erase(name, '$');
    const std::optional<Range> cells = range_of(name);
    leaves_row |= cells ? cells->first_row != row || cells->last_row != row : word.find('!') != word.npos;
    if (!cells || cells->first_column != column || cells->last_column != column) continue;
    if (cells->first_row < cells->last_row) return Reach::totals;
    ++own_cells;
  }
  if (summarises ? own_cells > 0 || names_column : only_adds && own_cells > 1) return Reach::totals;
  return leaves_row ? Reach::other_rows : Reach::own_row;
}

}  // namespace fedric::readers
