#include "node/readers/column_index.h"
#include "node/readers/formats.h"
#include "node/readers/text/chunks.h"
#include "node/readers/text/look_ahead.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

constexpr std::size_t sample_bytes = std::size_t{128} << 10;
constexpr std::size_t sample_rows = 1000;
constexpr std::size_t pipe_look_ahead = std::size_t{16} << 20;
constexpr std::size_t least_block_bytes = std::size_t{512} << 10;

/// True if the start of `text` has more than a few control characters, apart from loggers' trailing NULs.
bool is_binary(std::string_view text) {
  const std::string_view opening = text.substr(0, 512);
  std::size_t controls = 0;
  for (std::size_t at = 0; at < opening.size();) {
    const std::size_t end = std::min(opening.find_first_of("\r\n", at), opening.size());
    std::string_view line = opening.substr(at, end - at);
    if (at > 0) line = line.substr(0, line.find_last_not_of('\0') + 1);
    controls +=
        static_cast<std::size_t>(std::ranges::count_if(line, [](unsigned char c) { return c < '\t'; }));
    at = end + 1;
  }
  return controls > 1 && 100 * controls > opening.size();
}

class TextTable final : public Table {
 public:
  TextTable(std::shared_ptr<File> file, const ReadOptions& options, const ReadContext& context)
      : file_(std::move(file)),
        options_(options),
        context_(context),
        rules_(options, context, notes_),
        text_(open_stream(file_, options.encoding, context)) {
    if (!text_.detected.empty()) notes_.add(fmt::format("The text is {}.", text_.detected));
    if (context.live && !file_->regular()) {
      await_first_row();
    } else {
      read_start();
    }
    for (const std::string& note : format_.notes) notes_.add(note);
    rules_.semicolons = format_.delimiter == ';';
    if (rules_.decimal == '\0') rules_.usual_mark = usual_mark();
    rules_.assign_markers(format_.names);
    if (!context.live && !file_->regular() && !sampled_all_) look_ahead_in_pipe();
  }

  const std::vector<std::string>& columns() const override { return format_.names; }
  std::vector<std::string> notes() const override { return notes_.list(); }
  bool is_parsed() const override { return true; }
  bool has_exact_levels() const override { return rules_.exact_levels; }
  bool rereadable() const override { return file_->regular(); }

  ColumnKind kind(std::size_t column) const override {
    const ColumnKind first = rules_.of(column).classify(sample_[column]);
    if (first != ColumnKind::unknown || sampled_all_) return first;
    const std::lock_guard held(looking_);
    if (!late_ && file_->regular()) {
      late_.emplace(sample_, format_, rules_);
      late_rows_.emplace(file_, options_.encoding, format_, rules_, context_);
    }
    if (!late_) return first;
    while (late_rows_ && !late_->settled(column)) {
      const Record* const row = late_rows_->next();
      if (row == nullptr) break;
      late_->add(*row);
    }
    return late_->kind(column);
  }

  ColumnKind whole_kind(std::size_t column) const override {
    if (!file_->regular()) return kind(column);
    KindTally tally(rules_.of(column));
    RowScan rows(file_, options_.encoding, format_, rules_, context_);
    while (const Record* const row = rows.next()) tally.add(TextFormat::cell(*row, format_.fields[column]));
    return tally.kind();
  }

  void select(std::span<const Variable> variables) override {
    const auto matches = match_columns(file_->name(), format_.names, variables,
                                       context_.quote_cells || format_.certain_header);
    for (std::size_t k = 0; k < matches.size(); ++k) {
      const std::size_t match = matches[k];
      const auto scan = [this, match](bool whole, const auto& visit) { scan_cells(match, whole, visit); };
      selected_.emplace_back(variables[k], rules_.of(match), [this, match] { return kind(match); }, scan);
      fields_.push_back(format_.fields[match]);
    }
    chunks_.emplace(file_, std::move(text_), std::move(start_), format_, rules_, block_bytes(), context_);
  }

  std::unique_ptr<Cursor> cursor() override {
    return text_cursor({file_->name(), format_, rules_, chunks_.value(), selected_, fields_, paused_});
  }

  void pause(bool paused) override { paused_ = paused; }
  std::uint64_t position() const override { return chunks_ ? chunks_->position() : format_.data_offset; }
  void seek(std::uint64_t position) override {
    if (position > 0) chunks_.value().seek(position);
  }

 private:
  /// Adds up to `most` bytes to the start. False at the end of the stream.
  bool read_more(std::size_t most) {
    const std::size_t kept = start_.size();
    start_.resize(kept + most);
    start_.resize(kept + text_.stream->read(std::span(start_).subspan(kept)));
    for (std::size_t at = kept; at < start_.size(); ++at) {
      if (!is_line_end(start_[at])) continue;
      lines_ += at == 0 || start_[at] != '\n' || start_[at - 1] != '\r';
      whole_bytes_ = at + 1;
    }
    if (start_.size() - whole_bytes_ > limits::line_bytes) refuse_long_line(file_->name(), lines_ + 1);
    if (start_.size() > 4 * limits::line_bytes)
      refuse("{} has no table in its first {} MB; remove what comes before it", file_->name(),
             4 * limits::line_bytes >> 20);
    if (start_.size() > kept) return true;
    if (!text_.stream->stopped()) whole_bytes_ = start_.size();
    ended_ = true;
    return false;
  }

  /// Reads enough for a sample, which for long lines or a long preamble takes more than the usual bytes.
  void read_start() {
    const std::size_t skipped = lines_to_skip(options_);
    const std::size_t piece =
        text_.direct ? std::min<std::uint64_t>(file_->size() + 1, sample_bytes) : sample_bytes;
    bool more = true;
    for (std::size_t wanted = sample_bytes; more; wanted *= 2) {
      while (more && start_.size() < wanted) more = read_more(std::min(piece, wanted - start_.size()));
      const std::size_t enough = start_.size() < limits::line_bytes ? 20 : 2;
      if (lines_ >= skipped && lines_ - skipped >= enough && !ends_in_comment()) break;
    }
    examine_start();
  }

  /// A pipe cannot be read twice, so what is read in search of the first cells of a column is kept.
  void look_ahead_in_pipe() {
    late_.emplace(sample_, format_, rules_);
    Record record;
    for (std::size_t at = format_.data_offset; !late_->settled();) {
      const std::string_view lines = whole_lines();
      std::string_view rest = lines.substr(at, whole_records(lines.substr(at), format_.delimiter));
      for (at += rest.size(); !rest.empty();) {
        rest.remove_prefix(record.split(rest, format_.delimiter));
        if (format_.fits(record) && format_.is_row(record)) late_->add(record);
      }
      if (ended_ || start_.size() >= pipe_look_ahead) return;
      read_more(sample_bytes);
    }
  }

  std::string_view whole_lines() const { return std::string_view(start_).substr(0, whole_bytes_); }

  bool ends_in_comment() const {
    const std::string_view lines = whole_lines();
    return lines.substr(lines.find_last_of("\r\n", lines.find_last_not_of("\r\n")) + 1).starts_with("# ");
  }

  void await_first_row() {
    constexpr std::size_t most_lines = 100;
    for (std::size_t seen = 0; read_more(sample_bytes); seen = lines_) {
      if (lines_ == seen || lines_ <= lines_to_skip(options_) || ends_in_comment()) continue;
      const std::string_view lines = trim(whole_lines());
      if (lines.empty() || (lines_ == 1 && spells(lines.substr(0, 4), "sep="))) continue;
      examine_start();
      // Until a name is recognised or a value arrives, the two lines so far may be a title and a header.
      const bool has_values = std::ranges::any_of(sample_, [&](const auto& cells) {
        const ColumnKind found = rules_.classify(cells);
        return found == ColumnKind::number || found == ColumnKind::time;
      });
      const bool settled =
          format_.has_expected || context_.expected.empty() || (has_values && format_.certain_header);
      if ((has_row_ && settled && !may_be_units()) || lines_ > most_lines + lines_to_skip(options_)) return;
    }
    examine_start();
  }

  /// True while the few rows so far hold words and nothing that could be fitted.
  bool may_be_units() const {
    bool has_words = false;
    for (const auto& cells : sample_) {
      const ColumnKind found = rules_.classify(cells);
      if (cells.size() > 4 || (found != ColumnKind::text && found != ColumnKind::unknown)) return false;
      has_words |= found == ColumnKind::text;
    }
    return has_words;
  }

  void examine_start() {
    const std::string_view lines = whole_lines();
    if (is_binary(lines))
      refuse("{} is not delimited text, HDF5 or NumPy data; if it is text, name its encoding with --encoding",
             file_->name());
    format_ = find_format(file_->name(), lines, options_, context_, rules_);
    sample_.assign(format_.names.size(), {});
    std::string_view rest = lines.substr(format_.data_offset);
    if (ended_) {
      const Footer footer = find_footer(rest, format_, rules_, false);
      if (footer.lines > 0) rest = rest.substr(0, footer.begin);
    }
    const std::size_t table_bytes = rest.size();
    std::size_t rows = 0;
    has_row_ = false;
    for (Record record; !rest.empty() && rows < sample_rows;) {
      rest.remove_prefix(record.split(rest, format_.delimiter));
      if (record.fault == Record::Fault::open_quote || !format_.is_row(record)) continue;
      has_row_ = true;
      if (!format_.fits(record)) continue;
      for (std::size_t j = 0; j < sample_.size(); ++j)
        sample_[j].emplace_back(TextFormat::cell(record, format_.fields[j]));
      ++rows;
    }
    sampled_all_ = ended_ && rest.empty();
    row_bytes_ = (table_bytes - rest.size()) / std::max<std::size_t>(rows, 1);
  }

  char usual_mark() const {
    std::ptrdiff_t lead = 0;
    for (const auto& cells : sample_) {
      for (const std::string& cell : cells) {
        if (cell.find_first_of(".,") == cell.npos) continue;
        const NumberReadings readings = read_number(trim(cell));
        if (readings.ambiguous()) continue;
        lead += (readings.proves() == '.') - (readings.proves() == ',');
        if (readings.any() || !rules_.is_missing(trim(cell), true)) break;
      }
    }
    return lead > 0 ? '.' : lead < 0 ? ',' : '\0';
  }

  /// A little under a whole number of batches, so that a chunk seldom ends with a batch of a few rows.
  std::size_t block_bytes() const {
    const std::size_t batch = std::max<std::size_t>(row_bytes_, 1) * batch_rows(selected_.size());
    const std::size_t batches = std::max<std::size_t>(least_block_bytes / batch, 1);
    return std::min(batches * batch - batch / 16, limits::line_bytes);
  }

  void scan_cells(std::size_t column, bool whole, const std::function<bool(std::string_view)>& visit) const {
    if (std::ranges::any_of(sample_[column], visit) || !whole || !file_->regular()) return;
    RowScan rows(file_, options_.encoding, format_, rules_, context_);
    while (const Record* const row = rows.next())
      if (visit(TextFormat::cell(*row, format_.fields[column]))) return;
  }

  std::shared_ptr<File> file_;
  ReadOptions options_;
  ReadContext context_;
  Notes& notes_ = file_->notes;
  CellRules rules_;
  Text text_;

  /// The bytes read to decide the format, and the number and total length of the whole lines among them.
  std::string start_;
  std::size_t lines_ = 0, whole_bytes_ = 0;
  TextFormat format_;
  /// The first cells of each column.
  std::vector<std::vector<std::string>> sample_;
  std::size_t row_bytes_ = 0;
  bool has_row_ = false, ended_ = false, sampled_all_ = false;

  /// The state of `kind`'s search beyond the sample.
  mutable std::mutex looking_;
  mutable std::optional<LateKinds> late_;
  mutable std::optional<RowScan> late_rows_;

  std::deque<SelectedColumn> selected_;
  std::vector<std::size_t> fields_;
  std::optional<Chunks> chunks_;
  std::atomic<bool> paused_ = false;
};

}  // namespace

std::unique_ptr<Table> open_text(const std::shared_ptr<File>& file, const ReadOptions& options,
                                 const ReadContext& context) {
  return std::make_unique<TextTable>(file, options, context);
}

}  // namespace fedric::readers
