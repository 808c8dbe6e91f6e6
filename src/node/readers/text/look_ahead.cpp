#include "node/readers/text/look_ahead.h"

#include <algorithm>

namespace fedric::readers {
namespace {

constexpr std::size_t block_bytes = std::size_t{512} << 10;

}  // namespace

RowScan::RowScan(const std::shared_ptr<File>& file, const std::string& encoding, const TextFormat& format,
                 const CellRules& rules, const ReadContext& context)
    : format_(&format),
      chunks_(file, open_stream(file, encoding, context), {}, format, rules, block_bytes, context) {}

const Record* RowScan::next() {
  do {
    while (rest_.empty()) {
      if (!chunks_.take(chunk_)) return nullptr;
      rest_ = chunk_.text;
    }
    rest_.remove_prefix(record_.split(rest_, format_->delimiter));
  } while (!format_->fits(record_) || !format_->is_row(record_));
  return &record_;
}

LateKinds::LateKinds(std::span<const std::vector<std::string>> sample, const TextFormat& format,
                     const CellRules& rules) {
  for (std::size_t j = 0; j < sample.size(); ++j) {
    if (rules.classify(sample[j]) == ColumnKind::unknown)
      columns_.emplace(j, Column{format.fields[j], KindTally(rules)});
  }
}

void LateKinds::add(const Record& row) {
  for (auto& [index, column] : columns_) {
    if (column.rows_left == 0) continue;
    column.tally.add(TextFormat::cell(row, column.field));
    column.rows_left -= column.tally.kind() != ColumnKind::unknown;
  }
}

bool LateKinds::settled() const {
  return std::ranges::all_of(columns_, [](const auto& entry) { return entry.second.rows_left == 0; });
}

}  // namespace fedric::readers
