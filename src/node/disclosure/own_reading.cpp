#include "node/disclosure/guarded_site.h"

#include <filesystem>

#include "node/disclosure/refusal.h"
#include "node/readers/cells/quantities.h"
#include "node/readers/table.h"

namespace fedric {
namespace {

/// A header is words above numbers. Anything else may be the first person in a file that has none.
bool has_sure_header(const Table& table) {
  // Only text has its header among its rows.
  if (table.position() == 0) return true;
  bool above_numbers = false;
  for (std::size_t k = 0; k < table.columns().size(); ++k) {
    const std::string& name = table.columns()[k];
    const ColumnKind kind = table.kind(k);
    if (kind == ColumnKind::text || kind == ColumnKind::unknown || kind == ColumnKind::letter) continue;
    if (readers::reads_as_quantity(name) || readers::read_censored(name)) return false;
    above_numbers = true;
  }
  return above_numbers;
}

}  // namespace

ReadOptions own_reading(const Policy& policy, const Source& source, const ReadOptions& job,
                        bool sends_names) {
  ReadOptions read = job;
  read.override_with(policy.read);
  const std::string path = source.path();
  if (path.empty()) return read;
  std::error_code ignored;
  if (path == "-" ||
      (std::filesystem::exists(path, ignored) && !std::filesystem::is_regular_file(path, ignored) &&
       !std::filesystem::is_directory(path, ignored)))
    refuse_openly("{} is a pipe, but the disclosure rules must read it twice; save it to a file",
                  source.label());
  if ((policy.columns || !policy.journals.empty()) && read.columns != policy.read.columns)
    refuse_by(policy.columns ? "columns" : "min_rows_changed",
              "--columns could give a column the name of another, so only the site's policy may set it");

  if (read.last_row != policy.read.last_row)
    refuse_openly(
        "under the disclosure rules, a job may not choose rows by --last-row. If the shard needs it, its "
        "owner can put it under [read] in its policy");

  // These choose a table or name its columns, and turn no cell into a name.
  ReadOptions unaided{.columns = read.columns, .group = read.group, .sheet = read.sheet};
  unaided.override_with(policy.read);

  const auto start = [&](const ReadOptions& options) {
    const std::unique_ptr<Table> table = source.open(options, {.quote_cells = false});
    return std::pair(table->columns(), table->position());
  };
  // Whether the job's reading fails or only differs would itself tell of a cell.
  bool same = unaided == read;
  try {
    same = same || start(unaided) == start(read);
  } catch (const InputError&) {
    if (!std::filesystem::exists(path, ignored)) throw;
  }
  if (!same)
    refuse_openly(
        "under the disclosure rules, a job's options may not move the header or the first row from where the "
        "site finds them unaided. If the shard needs --skip, --delimiter or the like, its owner can put them "
        "under [read] in its policy");
  if (sends_names && !policy.columns && read.columns.empty() &&
      !has_sure_header(*source.open(unaided, {.quote_cells = false}))) {
    refuse_openly(
        "it cannot be sure of its header, so it does not send the names that '.' would stand for. Name the "
        "columns in the formula, or have its policy list them");
  }
  return read;
}

}  // namespace fedric
