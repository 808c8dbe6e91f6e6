#pragma once

#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <string>
#include <thread>
#include <vector>

#include "node/readers/table.h"
#include "support/support.h"
#include "support/text.h"

namespace fedric::test {

using Variables = std::vector<Variable>;

/// One row as text: numbers in their shortest form, levels as they are and NA for a missing cell.
inline std::string row_text(const Cursor& cursor, const Batch& batch, std::size_t row,
                            const Variables& variables) {
  std::vector<std::string> cells;
  for (std::size_t k = 0; k < variables.size(); ++k) {
    const double value = batch.values[k][row];
    EXPECT_TRUE(batch.may_have_missing || !std::isnan(value));
    cells.push_back(std::isnan(value)                  ? "NA"
                    : variables[k].role == Role::level ? cursor.levels(k).at(static_cast<std::size_t>(value))
                                                       : number_text(value));
  }
  return join(cells, " ");
}

inline std::vector<std::string> drain(Cursor& cursor, const Variables& variables) {
  std::vector<std::string> rows;
  while (const Batch* batch = cursor.next()) {
    EXPECT_THAT(batch->rows, ::testing::AllOf(::testing::Gt(0), ::testing::Le(2048)));
    for (std::size_t i = 0; i < batch->rows; ++i) rows.push_back(row_text(cursor, *batch, i, variables));
  }
  return rows;
}

/// The rows that several threads read between them, sorted.
inline std::vector<std::string> drain_together(Table& table, const Variables& variables,
                                               std::size_t threads) {
  std::vector<std::vector<std::string>> shares(threads);
  {
    std::vector<std::jthread> workers;
    workers.reserve(threads);
    for (auto& share : shares) workers.emplace_back([&] { share = drain(*table.cursor(), variables); });
  }
  std::vector<std::string> rows;
  for (const auto& share : shares) rows.insert(rows.end(), share.begin(), share.end());
  std::ranges::sort(rows);
  return rows;
}

struct Outcome {
  /// The rows with bars between them, or the error.
  std::string text;
  std::string notes;
};

inline Outcome read_file(const std::string& path, const Variables& variables, const ReadOptions& options = {},
                         const ReadContext& context = {}) {
  try {
    const auto table = open_table(path, options, context);
    table->select(variables);
    return {join(drain(*table->cursor(), variables), "|"), join(table->notes(), " ")};
  } catch (const InputError& error) {
    return {std::string("error: ") + error.what(), ""};
  }
}

/// Reads a file in two sittings, with a pause after the first batch.
inline void expect_resumes(const std::string& path, const Variables& variables,
                           const std::vector<std::string>& all) {
  const auto first = open_table(path, {}), second = open_table(path, {});
  first->select(variables);
  const auto cursor = first->cursor();
  const Batch* batch = cursor->next();
  std::vector<std::string> rows;
  rows.reserve(all.size());
  for (std::size_t i = 0; i < batch->rows; ++i) rows.push_back(row_text(*cursor, *batch, i, variables));
  first->pause(true);
  for (const std::string& row : drain(*cursor, variables)) rows.push_back(row);
  ASSERT_LT(rows.size(), all.size());

  second->select(variables);
  second->seek(first->position());
  const std::vector<std::string> rest = drain(*second->cursor(), variables);
  rows.insert(rows.end(), rest.begin(), rest.end());
  EXPECT_TRUE(rows == all);
  first->pause(false);
  EXPECT_TRUE(drain(*cursor, variables) == rest);
}

template <typename... Parts>
auto says(const Parts&... parts) {
  return ::testing::AllOf(::testing::StartsWith("error: "), ::testing::HasSubstr(parts)...);
}

}  // namespace fedric::test
