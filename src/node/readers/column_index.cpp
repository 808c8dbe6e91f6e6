#include "node/readers/column_index.h"

#include <algorithm>

#include "basis/basis.h"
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

std::shared_ptr<const ColumnIndex> ColumnIndex::of(std::span<const std::string> columns) {
  constexpr std::size_t least_shared = 32;
  if (columns.size() < least_shared) return std::make_shared<const ColumnIndex>(columns);
  // A site asks for those of its file, of its survey and of the basis.
  thread_local std::array<std::weak_ptr<const ColumnIndex>, 4> recent;
  for (const std::weak_ptr<const ColumnIndex>& one : recent) {
    if (auto index = one.lock(); index && std::ranges::equal(index->columns_, columns)) return index;
  }
  auto index = std::make_shared<const ColumnIndex>(columns);
  std::shift_right(recent.begin(), recent.end(), 1);
  recent.front() = index;
  return index;
}

ColumnIndex::ColumnIndex(std::span<const std::string> columns) : columns_(columns.begin(), columns.end()) {
  for (std::size_t j = 0; j < columns_.size(); ++j)
    if (!exact_.emplace(columns_[j], j).second) exact_[columns_[j]] = several;
}

const ColumnIndex::Places& ColumnIndex::folded(bool keep_case) const {
  std::call_once(has_folded_, [&] {
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      for (const bool with_case : {false, true}) {
        const auto [entry, added] = folded_[with_case ? 1 : 0].emplace(fold(columns_[j], with_case), j);
        if (!added) entry->second = several;
      }
    }
  });
  return folded_[keep_case ? 1 : 0];
}

bool ColumnIndex::has(std::string_view name, std::size_t likely) const {
  return (likely < columns_.size() && columns_[likely] == name) || exact_.contains(name) ||
         folded(false).contains(fold(name));
}

std::size_t ColumnIndex::matrix_width(const std::string& name) const {
  if (exact_.contains(name) || (has(name) && !exact_.contains(matrix_column(name, 0)))) return 0;
  std::size_t width = 0;
  while (has(matrix_column(name, width))) ++width;
  return width > 1 ? width : 0;
}

std::vector<std::string> ColumnIndex::expand_matrices(std::span<const std::string> names) const {
  std::map<std::string, std::size_t> matrices;
  for (const std::string& name : names) {
    if (const std::size_t width = matrix_width(name); width > 0) matrices[name] = width;
  }
  return with_matrix_columns(names, matrices);
}

std::optional<std::size_t> ColumnIndex::find(std::string_view name, std::size_t likely) const {
  if (exact_.size() == columns_.size() && likely < columns_.size() && columns_[likely] == name) return likely;
  const auto only = [&](std::size_t column) {
    if (column == several) refuse("more than one column is called '{}'; rename all but one", printable(name));
    return column;
  };
  if (const auto match = exact_.find(name); match != exact_.end()) return only(match->second);
  for (const bool keep_case : {true, false}) {
    if (const auto match = folded(keep_case).find(fold(name, keep_case)); match != folded(keep_case).end())
      return only(match->second);
  }
  return std::nullopt;
}

std::vector<std::size_t> match_columns(const std::string& file, std::span<const std::string> columns,
                                       std::span<const Variable> variables, bool show_names) {
  const std::shared_ptr<const ColumnIndex> index = ColumnIndex::of(columns);
  std::vector<std::size_t> matches;
  std::vector<const std::string*> taken(columns.size());
  for (const Variable& variable : variables) {
    std::optional<std::size_t> match;
    try {
      match = index->find(variable.name, matches.empty() ? 0 : matches.back() + 1);
    } catch (const InputError& error) {
      refuse("{}: {}", file, error.what());
    }
    if (!match) {
      refuse_about({.file = file, .column = variable.name}, "{} has no column '{}'{}", file,
                   printable(variable.name),
                   show_names ? hint(variable.name, columns)
                              : "; if it has no header, name its columns with --columns");
    }
    if (taken[*match] == nullptr) taken[*match] = &variable.name;
    if (const std::string& other = *taken[*match]; other != variable.name) {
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
