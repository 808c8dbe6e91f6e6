#include "node/passes/level_checks.h"

#include "basis/derivation.h"
#include "basis/layout.h"
#include "kinds/table.h"
#include "node/readers/cells/kind_tally.h"

namespace fedric {

std::optional<Note> check_text_column(const std::string& file, const std::string& column,
                                      const std::map<std::string, Level>& levels, bool must_be_text) {
  readers::Notes unread;
  const readers::CellRules rules({}, {}, unread);
  readers::KindTally tally(rules);
  std::size_t numbers = 0;
  bool has_limit = false;
  for (const auto& [key, level] : levels) {
    tally.add(level.label, static_cast<std::size_t>(level.rows));
    numbers += readers::read_number(level.label).any() ? 1 : 0;
    for (const std::string_view sign : {"<", ">", "≤", "≥"}) has_limit |= level.label.find(sign) != sign.npos;
  }
  const std::string advice = fmt::format(
      "If the text marks missing values, pass it to --na; if the column is categorical, write C({})",
      name_text(column));
  if (must_be_text && tally.kind() == ColumnKind::number)
    refuse_about({.file = file, .column = column}, "{}: column '{}' has text, but most of it is numbers. {}",
                 file, column, advice);
  if (tally.has_range() || numbers < (has_limit ? 1 : std::max<std::size_t>(2, levels.size() - numbers)))
    return std::nullopt;
  return Note{
      fmt::format("the column '{}' has both numbers and text, so each number was made a level of its own. {}",
                  column, advice)};
}

std::optional<Note> check_event(const Basis& basis, LevelTable levels,
                                const std::vector<std::string>& order) {
  const std::string& formula = basis.spec().formula;
  if (!kind_of(basis.spec()).has_binary_response(basis.spec()) || formula.find("relevel") < formula.find('~'))
    return std::nullopt;
  const std::string& name = basis.variables()[basis.classes().value()].name;
  if (basis.spec().level_orders.contains(fold(name))) return std::nullopt;
  // The file may list levels that no row has. With just two, the other sites may have them.
  std::vector<std::string> keys;
  for (const std::string& text : order) {
    const std::string label = level_label(text), key = level_key(basis, label);
    if (order.size() == 2) levels[name].try_emplace(key, Level{label});
    if (levels[name].contains(key)) keys.push_back(key);
  }
  if (keys.size() != 2 || levels[name].size() != 2) return std::nullopt;
  const Layout layout(basis, levels);
  if (std::prev(layout.levels(*basis.classes()).end())->first == keys.back()) return std::nullopt;
  return Note{fmt::format(
      "the event is {0} = '{1}', which sorts last. The file lists '{2}' last, so R would model that, and its "
      "coefficients would have the other sign; for R's model, write relevel({3}, {4}) as the response",
      name, levels[name].at(keys.front()).label, levels[name].at(keys.back()).label, name_text(name),
      text_of({.kind = Syntax::Kind::string, .text = levels[name].at(keys.front()).label}))};
}

}  // namespace fedric
