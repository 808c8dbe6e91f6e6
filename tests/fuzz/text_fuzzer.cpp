// The input is a byte that chooses the options, then a shard.
#include <array>
#include <cmath>

#include "fedric/error.h"
#include "fuzz/fuzzing.h"
#include "node/readers/table.h"

namespace fedric::fuzz {
namespace {

const std::array<ReadOptions, 16> settings{{{},
                                            {.columns = {"x", "y"}},
                                            {.na = {"-200", "none", "y=1", "2024-03-01"}},
                                            {.delimiter = ";"},
                                            {.delimiter = "space"},
                                            {.delimiter = "tab"},
                                            {.decimal = ","},
                                            {.decimal = "."},
                                            {.encoding = "UTF-16LE"},
                                            {.encoding = "WINDOWS-1252"},
                                            {.date_order = "dmy"},
                                            {.date_order = "mdy"},
                                            {.skip = "1", .last_row = "4"},
                                            {.keep_level = {"NA"}, .exact_levels = "true"},
                                            {.row_names = "no", .all_rows = "true"},
                                            {.row_names = "yes"}}};
constexpr unsigned live = 16, expects_columns = 32, all_levels = 64;

Role role_of(ColumnKind kind) {
  return kind == ColumnKind::text ? Role::level : kind == ColumnKind::time ? Role::time : Role::number;
}

void check(const Batch& batch, const Cursor& cursor, std::size_t column, Role role) {
  for (const double value : std::span(batch.values[column], batch.rows)) {
    expect(!std::isinf(value), "no cell is infinite");
    expect(batch.may_have_missing || !std::isnan(value), "missing values are announced");
    if (role == Role::level && !std::isnan(value))
      expect(value >= 0 && value < static_cast<double>(cursor.levels(column).size()), "a level is listed");
  }
}

void read(const std::string& path, unsigned choice) {
  ReadContext context{.live = (choice & live) != 0};
  if ((choice & expects_columns) != 0) context.expected = {"x", "y"};
  const auto table = open_table(path, settings[choice % settings.size()], context);
  std::vector<Variable> variables;
  for (const std::string& name : table->columns()) {
    const Role role = (choice & all_levels) != 0 ? Role::level : role_of(table->kind(variables.size()));
    variables.push_back({name, role});
  }
  if (!variables.empty()) table->whole_kind(variables.size() - 1);
  table->select(variables);
  const auto cursor = table->cursor();
  while (const Batch* batch = cursor->next()) {
    for (std::size_t k = 0; k < variables.size(); ++k) check(*batch, *cursor, k, variables[k].role);
    if (batch->rows > 0) cursor->locate(batch->rows - 1);
  }
  table->notes();
}

}  // namespace
}  // namespace fedric::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const fedric::fuzz::ScratchFile file(fedric::fuzz::as_text(data + 1, size - 1));
  try {
    fedric::fuzz::read(file.path, data[0]);
  } catch (const fedric::InputError&) {
    return 0;
  }
  return 0;
}
