#include "node/plan_part.h"

#include <algorithm>

#include "basis/derivation.h"
#include "support/text.h"

namespace fedric {

std::string Eligibility::condition(const std::string& within) const {
  std::vector<std::string> parts{where};
  // A row for which the condition is not known is outside the population, and is not dropped by each
  // analysis.
  const auto is_complete = [&](const std::string& column) {
    return std::ranges::count(complete, column) > 0;
  };
  if (!where.empty() &&
      !std::ranges::all_of(underlying_names(Derivation::condition(where).inputs()), is_complete))
    parts.push_back("!is.na(" + where + ')');
  for (const std::string& column : complete) parts.push_back('!' + missing_in(column).name);
  parts.push_back(within);
  std::erase(parts, "");
  for (std::string& part : parts) {
    if (parts.size() > 1 && part.find('|') != part.npos) part = fmt::format("({})", part);
  }
  return canonical_condition(join(parts, " & "));
}

}  // namespace fedric
