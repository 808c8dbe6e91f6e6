#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "fedric/error.h"
#include "fuzz/fuzzing.h"
#include "node/readers/table.h"

namespace fedric::fuzz {

/// Takes what comes before the first `separator`, or all of `text`.
inline std::string take_until(std::string_view& text, char separator) {
  std::string taken(text.substr(0, text.find(separator)));
  text.remove_prefix(std::min(taken.size() + 1, text.size()));
  return taken;
}

/// Reads the start of one column. A small file may rightly have a great many rows.
inline void read_column(Table& table, const Variable& variable) {
  table.select({&variable, 1});
  const auto cursor = table.cursor();
  for (int batches = 0; batches < 4; ++batches) {
    const Batch* const batch = cursor->next();
    if (batch == nullptr) break;
    const auto levels = static_cast<double>(cursor->levels(0).size());
    const auto is_allowed = [&](double value) {
      if (std::isnan(value)) return batch->may_have_missing;
      return variable.role == Role::level ? value >= 0 && value < levels : !std::isinf(value);
    };
    expect(std::all_of(batch->values[0], batch->values[0] + batch->rows, is_allowed),
           "a value is finite, a listed level, or announced as missing");
  }
  table.notes();
}

/// Reads an input whose first byte chooses among `settings`, and whose second chooses the column, its role,
/// and what the reader is told. The rest is a file if it starts with `signature`, and otherwise `build` makes
/// one of it.
inline void read_shard(std::string_view input, std::span<const ReadOptions> settings,
                       std::string_view signature, std::string (*build)(std::string_view)) try {
  constexpr std::array roles{Role::number, Role::level, Role::time, Role::number};
  if (input.size() < 2) return;
  const ReadOptions& options = settings[static_cast<unsigned char>(input[0]) % settings.size()];
  const unsigned choice = static_cast<unsigned char>(input[1]);
  input.remove_prefix(2);
  const ScratchFile file(input.starts_with(signature) ? std::string(input) : build(input));
  ReadContext context{.quote_cells = (choice & 4) == 0};
  if ((choice & 8) == 0) context.expected = {"x", "y"};
  const auto table = open_table(file.path, options, context);
  const std::vector<std::string>& names = table->columns();
  if (names.empty()) return;
  const std::size_t column = (choice >> 4) % names.size();
  table->kind(column);
  read_column(*table, {names[column], roles[choice % roles.size()]});
} catch (const InputError&) {
  return;
}

}  // namespace fedric::fuzz
