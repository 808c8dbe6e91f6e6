#include "node/passes/text_columns.h"

#include "node/readers/cells/quantities.h"
#include "support/refuse.h"

namespace fedric {

void check_text_column(const std::string& column, const Sums& rows, const std::string& file) {
  const auto levels = rows.levels.find(column);
  if (levels == rows.levels.end()) return;
  std::int64_t numbers = 0;
  for (const auto& [key, level] : levels->second)
    numbers += readers::reads_as_quantity(level.label) ? level.rows : 0;
  if (2 * numbers < rows.rows) return;
  refuse_about({.file = file, .column = column},
               "{1}: column '{0}' has text, but most of it is numbers. If the text marks missing values, "
               "pass it to --na; if the column is categorical, write C(`{0}`)",
               column, file);
}

}  // namespace fedric
