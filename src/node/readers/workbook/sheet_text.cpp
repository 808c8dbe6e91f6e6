#include "node/readers/cells/numbers.h"
#include "node/readers/text/chunks.h"
#include "node/readers/workbook/sheet_layout.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

void append_quoted(std::string& line, std::string_view text) {
  line += '"';
  for (const char c : text) line.append(c == '"' ? 2 : 1, c);
  line += '"';
}

class SheetText final : public ByteReader {
 public:
  SheetText(std::shared_ptr<const OpenSheet> sheet, char decimal)
      : sheet_(std::move(sheet)),
        workbook_(*sheet_->workbook),
        layout_(sheet_->layout),
        rows_(workbook_, sheet_->sheet),
        decimal_(decimal),
        merged_(layout_.columns.size()) {}

  std::size_t read(std::span<char> out) override {
    if (given_ == line_.size() && !next_line()) return 0;
    const std::size_t count = line_.copy(out.data(), out.size(), given_);
    given_ += count;
    return count;
  }

 private:
  /// The field that a merged range repeats down a column, and the range's last row.
  struct Merged {
    std::string field;
    std::uint32_t last_row = 0;
  };

  /// Writes the next row that holds something, after a blank line for each that does not.
  bool next_line() {
    const std::uint32_t previous = rows_.number();
    std::vector<const Cell*> cells;
    while (cells.empty()) {
      if (!rows_.next() || rows_.number() > layout_.last_row) return false;
      for (const Cell& cell : rows_.cells())
        if (!layout_.is_total(rows_.number(), cell.column)) cells.push_back(&cell);
    }
    const std::uint32_t row = rows_.number();
    line_.assign(row - previous - 1, '\n');
    given_ = 0;
    start_merges(row);
    auto cell = cells.begin();
    for (std::size_t j = 0; j < layout_.columns.size(); ++j) {
      const SheetLayout::Column& column = layout_.columns[j];
      Merged& merged = merged_[j];
      const std::size_t begin = line_.size();
      if (cell != cells.end() && (*cell)->column == column.index) {
        if (!((*cell)->zero && column.placeholders)) append(**cell);
        ++cell;
        if (merged.last_row > row && merged.field.empty()) merged.field = line_.substr(begin);
      } else if (merged.last_row >= row) {
        line_ += merged.field;
        if (line_.size() > 2 * limits::line_bytes) refuse_long_line(workbook_.name(), row);
      }
      line_ += j + 1 < layout_.columns.size() ? ',' : '\n';
    }
    if (cell != cells.end()) refuse("{} changed while it was being read", workbook_.name());
    workbook_.check_expansion(static_cast<double>(bytes_ += line_.size()));
    return true;
  }

  void start_merges(std::uint32_t row) {
    for (; next_merge_ < layout_.merges.size() && layout_.merges[next_merge_].first_row <= row;
         ++next_merge_) {
      const Range& merge = layout_.merges[next_merge_];
      const auto column =
          std::ranges::lower_bound(layout_.columns, merge.first_column, {}, &SheetLayout::Column::index);
      if (column != layout_.columns.end() && column->index == merge.first_column)
        merged_[column - layout_.columns.begin()] = {{}, merge.last_row};
    }
  }

  void append(const Cell& cell) {
    if (cell.kind == Cell::Kind::number) return append_number(cell.text);
    const bool is_bare = cell.kind == Cell::Kind::plain
                             ? cell.text.find_first_of(",\"#") == cell.text.npos
                             : cell.kind != Cell::Kind::text && cell.text == "#N/A";
    if (is_bare) line_ += cell.text;
    if (!is_bare && !cell.text.empty()) append_quoted(line_, cell.text);
  }

  void append_number(std::string text) {
    if (decimal_ == ',' && text.find('.') != text.npos) {
      std::ranges::replace(text, '.', ',');
      return append_quoted(line_, text);
    }
    line_ += text;
    // Add a fourth decimal, so that 1.234 cannot be read as 1234.
    if (decimal_ == '\0' && read_number(text).ambiguous()) line_ += '0';
  }

  std::shared_ptr<const OpenSheet> sheet_;
  const Workbook& workbook_;
  const SheetLayout& layout_;
  SheetRows rows_;
  char decimal_;
  std::vector<Merged> merged_;
  std::size_t next_merge_ = 0;
  std::string line_;
  std::size_t given_ = 0;
  std::uint64_t bytes_ = 0;
};

}  // namespace

std::unique_ptr<ByteReader> sheet_text(std::shared_ptr<const OpenSheet> sheet, char decimal) {
  return std::make_unique<SheetText>(std::move(sheet), decimal);
}

}  // namespace fedric::readers
