#include "node/readers/column_index.h"

#include <algorithm>

#include "support/refuse.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric::readers {
namespace {

std::string hint(std::string_view name, std::span<const std::string> columns) {
  if (std::string close = suggestion(name, columns); !close.empty()) return printable(close);
  if (columns.empty()) return {};
  const std::size_t shown = std::min<std::size_t>(columns.size(), 12);
  return "; its columns are " + printable(join(columns.first(shown))) +
         (shown < columns.size() ? ", ..." : "");
}

}  // namespace

ColumnIndex::ColumnIndex(std::span<const std::string> columns) : columns_(columns) {
  for (std::size_t j = 0; j < columns.size(); ++j)
    if (!exact_.emplace(columns[j], j).second) exact_[columns[j]] = several;
}

std::optional<std::size_t> ColumnIndex::find(std::string_view name) {
  const auto only = [&](std::size_t column) {
    if (column == several) refuse("more than one column is called '{}'; rename all but one", printable(name));
    return column;
  };
  if (const auto match = exact_.find(name); match != exact_.end()) return only(match->second);
  for (const bool keep_case : {true, false}) {
    auto& names = keep_case ? normalised_ : folded_;
    if (names.empty()) {
      for (std::size_t j = 0; j < columns_.size(); ++j) {
        const auto [entry, added] = names.emplace(fold(columns_[j], keep_case), j);
        if (!added) entry->second = several;
      }
    }
    if (const auto match = names.find(fold(name, keep_case)); match != names.end())
      return only(match->second);
  }
  return std::nullopt;
}

std::vector<std::size_t> match_columns(const std::string& file, std::span<const std::string> columns,
                                       std::span<const Variable> variables, bool show_names) {
  ColumnIndex index(columns);
  std::vector<std::size_t> matches;
  std::unordered_map<std::size_t, std::string> taken;
  for (const Variable& variable : variables) {
    std::optional<std::size_t> match;
    try {
      match = index.find(variable.name);
    } catch (const InputError& error) {
      refuse("{}: {}", file, error.what());
    }
    if (!match) {
      refuse_about({.file = file, .column = variable.name}, "{} has no column '{}'{}", file,
                   printable(variable.name),
                   show_names ? hint(variable.name, columns)
                              : "; if it has no header, name its columns with --columns");
    }
    if (const std::string& other = taken.try_emplace(*match, variable.name).first->second;
        other != variable.name) {
      refuse("{} has one column where '{}' and '{}' need two; if they are the same, spell them alike", file,
             printable(other), printable(variable.name));
    }
    matches.push_back(*match);
  }
  return matches;
}

void check_column_count(const std::string& file, std::size_t count) {
  if (count > limits::file_columns)
    refuse("{} has more than {} columns, which is the limit; each observation must be a row", file,
           limits::file_columns);
}

std::size_t batch_rows(std::size_t columns) {
  constexpr std::size_t most_values = std::size_t{1} << 20;
  if (columns <= 40) return 2048;
  return std::clamp<std::size_t>(most_values / columns / 64 * 64, 128, 1024);
}

}  // namespace fedric::readers
