#include <cmath>
#include <cstring>

#include "node/readers/column_index.h"
#include "node/readers/text/chunks.h"
#include "node/readers/text/plain_number.h"
#include "node/readers/text/row_pattern.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

/// What the fast path does with one field.
struct Step {
  /// Null to skip the field.
  double* target = nullptr;
  CellDecoder* decoder = nullptr;
  /// The decimal mark, or 0 if the field is not read as a number.
  char mark = '\0';
};

/// Tries each row on a fast path, and falls back to the general rules if the row has anything unusual.
class TextCursor final : public Cursor {
 public:
  explicit TextCursor(const TextScan& scan)
      : scan_(scan), delimiter_(scan.format.delimiter), steps_(scan.format.least_fields) {
    for (SelectedColumn& column : scan.columns) decoders_.emplace_back(column);
    for (std::size_t k = 0; k < decoders_.size(); ++k) {
      // The general rules are needed for a field that rows may leave out, for one that is read in two roles,
      // and for a number that might be the header's.
      if (scan.fields[k] >= steps_.size()) {
        general_only_ = true;
        continue;
      }
      general_only_ |= steps_[scan.fields[k]].decoder != nullptr;
      numeric_names_ |= read_number(scan.columns[k].variable.name).any();
      steps_[scan.fields[k]].decoder = &decoders_[k];
    }
  }

  Batch* next() override {
    if (failure_) std::rethrow_exception(failure_);
    batch_.rows = 0;
    batch_.may_have_missing = false;
    while (batch_.rows == 0) {
      if (at_ == chunk_.text.size()) {
        if (scan_.paused || !scan_.chunks.take(chunk_)) return nullptr;
        at_ = 0;
        note_footer();
      }
      try {
        fill();
      } catch (const InputError&) {
        failure_ = std::current_exception();
        if (batch_.rows == 0) throw;
      }
    }
    mark_missing_values();
    return &batch_;
  }

  const std::vector<std::string>& levels(std::size_t selected) const override {
    return decoders_[selected].levels();
  }

  Location locate(std::size_t row) const override { return line_at(starts_[row]); }

 private:
  Location line_at(std::size_t at) const {
    return {scan_.file, static_cast<std::int64_t>(scan_.chunks.line_of(chunk_, at))};
  }

  void fill() {
    // A row takes a byte or more for each field, so a small file needs only a small batch.
    const std::size_t most = chunk_.text.size() / std::max<std::size_t>(steps_.size(), 1) + 1;
    const std::size_t capacity = std::min(batch_rows(decoders_.size()), most);
    batch_.values.reserve(decoders_.size(), capacity);
    starts_.resize(capacity);
    plan();
    const char* const text = chunk_.text.data();
    while (batch_.rows < capacity && at_ < chunk_.text.size()) {
      starts_[batch_.rows] = at_;
      const char* next = general_only_ ? nullptr : fast_row(text + at_, text + chunk_.text.size());
      if (next != nullptr) {
        at_ = static_cast<std::size_t>(next - text);
        ++batch_.rows;
      } else {
        general_row();
      }
    }
  }

  void note_footer() {
    const Footer& footer = chunk_.footer;
    if (footer.lines > 0) {
      scan_.rules.notes.add(
          skipped_note(footer.lines, scan_.chunks.line_of(chunk_, footer.begin),
                       footer.has_summary ? "as a summary below the table; --all-rows reads such rows as data"
                                          : "as a footer"));
    }
    if (footer.doubtful && !std::exchange(noted_doubt_, true))
      scan_.rules.notes.add(doubtful_row_note(scan_.chunks.line_of(chunk_, *footer.doubtful)));
  }

  void plan() {
    if (general_only_) return;
    for (std::size_t k = 0; k < decoders_.size(); ++k) {
      steps_[scan_.fields[k]].target = batch_.values[k];
      update_mark(k);
    }
  }

  bool is_plain(std::size_t selected) {
    return scan_.columns[selected].variable.role == Role::number && !decoders_[selected].has_unit();
  }

  /// Until a column's decimal mark is known, the fast path reads only its whole numbers.
  void update_mark(std::size_t selected) {
    const SelectedColumn& column = scan_.columns[selected];
    if (general_only_ || !is_plain(selected)) return;
    const char mark = column.mark;
    steps_[scan_.fields[selected]].mark = mark == '\0' || mark == delimiter_ ? no_mark : mark;
  }

  const char* skip_padding(const char* at) const {
    while (is_padding(*at, delimiter_)) ++at;
    return at;
  }

  /// Returns the start of the next row, or null to give up.
  const char* fast_row(const char* const begin, const char* const end) {
    if (*begin == '#' || steps_.empty()) return nullptr;
    const std::size_t row = batch_.rows;
    const char delimiter = delimiter_;
    const Step* const last = &steps_.back();
    const char* at = begin;
    bool has_number = false;
    for (const Step* step = steps_.data();; ++step, ++at) {
      const char* stop =
          step->mark != '\0' ? read_plain_number(at, end, step->mark, step->target[row]) : nullptr;
      if (stop != nullptr && (*stop == delimiter || is_line_end(*stop))) [[likely]] {
        has_number = true;
        at = stop;
      } else if (at = other_field(*step, at, end, has_number); at == nullptr) {
        return nullptr;
      }
      if (step == last) break;
      if (*at != delimiter && !(delimiter == ' ' && *at == '\t')) return nullptr;
    }
    while (!is_line_end(*at) && (*at == delimiter || is_padding(*at, delimiter))) ++at;
    if (!is_line_end(*at) || static_cast<std::size_t>(at - begin) > limits::line_bytes) return nullptr;
    if (!has_number || numeric_names_) {
      record_.split({begin, end}, delimiter);
      if (!scan_.format.is_row(record_)) return nullptr;
    }
    return at + (at[0] == '\r' && at[1] == '\n' ? 2 : 1);
  }

  /// Reads a field that is skipped, padded, quoted or a known word. Returns its end, or null to give up.
  [[gnu::noinline]] const char* other_field(const Step& step, const char* at, const char* end,
                                            bool& has_number) {
    const char delimiter = delimiter_;
    const char* first = at = skip_padding(at);
    const char* stop = nullptr;
    if (*at == '"') {
      stop = static_cast<const char*>(std::memchr(++first, '"', static_cast<std::size_t>(end - at - 1)));
      if (stop == nullptr || std::find(first, stop, scan_.format.newline) != stop) return nullptr;
      at = stop + 1;
      if (!ends_field(*at, delimiter)) return nullptr;
    } else {
      if (delimiter == ' ' && (is_line_end(*at) || *at == '#')) return nullptr;
      if (*at == '#' && &step == steps_.data()) return nullptr;
      stop = at = find_field_end(at, end);
    }
    if (step.target == nullptr) return at;
    double& value = step.target[batch_.rows];
    if (step.mark != '\0') {
      const char* number_end = read_plain_number(first, stop, step.mark, value);
      while (number_end != nullptr && number_end < stop && *number_end == ' ') ++number_end;
      if (number_end == stop) {
        has_number = true;
        return at;
      }
    }
    const double* known = step.decoder->recall({first, stop});
    if (known == nullptr) return nullptr;
    value = *known;
    batch_.may_have_missing |= std::isnan(value);
    return at;
  }

  const char* find_field_end(const char* at, const char* end) const {
    // Eight bytes at a time, while none is the delimiter or a control character.
    constexpr std::uint64_t ones = 0x0101010101010101, tops = 0x80 * ones;
    const std::uint64_t delimiters = ones * static_cast<unsigned char>(delimiter_);
    for (std::uint64_t word = 0;; at += sizeof word) {
      std::memcpy(&word, at, sizeof word);
      const std::uint64_t others = word ^ delimiters;
      if (((((others - ones) & ~others) | ((word - ' ' * ones) & ~word)) & tops) != 0) break;
    }
    while (at < end && !ends_field(*at, delimiter_)) ++at;
    return at;
  }

  void general_row() {
    const std::size_t begin = at_;
    at_ += record_.split(chunk_.text.substr(begin), delimiter_);
    if (at_ - begin > limits::line_bytes) refuse_long_line(scan_.file, scan_.chunks.line_of(chunk_, begin));
    if (record_.fault != Record::Fault::none)
      refuse_at(line_at(begin), "a quote is never closed, so {}; close or double it",
                record_.fault == Record::Fault::open_quote ? "the file may be truncated"
                                                           : "it hides the rows below");
    check_hidden_rows(begin);
    if (!scan_.format.is_row(record_)) return note_skipped(begin);
    if (!scan_.format.fits(record_)) return fault_ragged(begin);
    if (!record_.terminated && !looks_complete(record_.fields.back(), scan_.format.pattern))
      scan_.rules.notes.add("The last line has no line end; check that the file is not truncated.");
    for (std::size_t k = 0; k < decoders_.size(); ++k) decode_field(k, begin);
    ++batch_.rows;
  }

  /// Two stray quotes, such as a ditto and an inch mark, make one cell of all the rows between them.
  void check_hidden_rows(std::size_t begin) {
    if (!hides_rows(chunk_.text.substr(begin, at_ - begin), scan_.format, scan_.rules)) return;
    // One row must not decide whether others count.
    if (scan_.rules.lenient) refuse_at(line_at(begin), "a quote hides the rows below; close or double it");
    if (std::exchange(noted_quote_, true)) return;
    scan_.rules.notes.add(
        fmt::format("Line {} has a quoted cell that holds what look like more rows, which were not read; if "
                    "its quote is stray, close or double it.",
                    scan_.chunks.line_of(chunk_, begin)));
  }

  void note_skipped(std::size_t begin) {
    Notes& notes = scan_.rules.notes;
    if (record_.blank()) {
      if (record_.fields.size() > 1) notes.add("Rows of nothing but separators were skipped.");
      if (record_.fields.front().starts_with('\0')) notes.add("Lines of nothing but NUL bytes were skipped.");
    } else if (scan_.format.repeats_header(record_)) {
      notes.add("Rows that repeat the header were skipped.");
    } else {
      const bool like_row = scan_.format.fits(record_) && has_value(record_);
      // Counting lines is slow, and a cursor only moves forward.
      std::uint64_t& first = like_row ? first_hidden_row_ : first_comment_;
      if (first == 0) first = scan_.chunks.line_of(chunk_, begin);
      notes.add_skipped(first, like_row ? "as rows that # makes comments; --all-rows reads them as data"
                                        : "as comments that start with #");
    }
  }

  /// R quotes the level NA, and leaves a missing value bare.
  void note_quoted_marker(std::string_view cell, const SelectedColumn& column) const {
    if (cell != "NA" || cell.data() == chunk_.text.data() || cell.data()[-1] != '"') return;
    const bool quote = scan_.rules.quote_cells();
    scan_.rules.notes.add(fmt::format("In '{}', {} in quotes was read as missing; if it is a level, give {}.",
                                      printable(column.variable.name), quote ? "NA" : "a marker",
                                      quote ? "--keep-level NA" : "it to --keep-level"));
  }

  void decode_field(std::size_t selected, std::size_t begin) {
    const std::string_view cell = TextFormat::cell(record_, scan_.fields[selected]);
    const SelectedColumn& column = scan_.columns[selected];
    double& value = batch_.values[selected][batch_.rows];
    if (is_plain(selected)) {
      const char mark = column.mark;
      const char* const first = std::to_address(cell.begin());
      const char* const end = first + cell.size();
      // Only the chunk has slack for the fast parser; a cell that was unescaped lies elsewhere.
      const bool in_chunk =
          !std::less()(cell.data(), chunk_.text.data()) && !std::less()(&chunk_.text.back(), cell.data());
      if (in_chunk && read_plain_number(first, end, mark == '\0' ? no_mark : mark, value) == end) return;
    }
    try {
      value = decoders_[selected].decode(cell);
    } catch (const BadCell& bad) {
      scan_.rules.fault(
          [&] { return line_at(begin).in_column(column.variable.name); },
          bad.cause + (record_.terminated ? "" : " (the line has no end, so the file may be truncated)"));
      value = missing;
    }
    if (std::isnan(value) && column.variable.role == Role::level) note_quoted_marker(cell, column);
    update_mark(selected);
    batch_.may_have_missing |= std::isnan(value);
  }

  void fault_ragged(std::size_t begin) const {
    const std::size_t found = record_.fields.size(), wanted = scan_.format.least_fields;
    const bool at_end = trim(chunk_.text.substr(at_)).empty() && !record_.terminated;
    scan_.rules.fault(
        [&] { return line_at(begin); },
        fmt::format(
            "the row has {} where {} expected; {}", counted(found, "field"),
            wanted == 1 ? "1 is" : fmt::format("{} are", wanted),
            found > wanted
                ? "quote any cell that holds the delimiter, or check --delimiter, --skip and --row-names"
            : at_end ? "the file seems to be truncated"
                     : "complete or remove it, or check --delimiter and --skip"));
  }

  void mark_missing_values() {
    for (std::size_t k = 0; k < decoders_.size(); ++k) {
      if (scan_.columns[k].variable.role != Role::number) continue;
      for (const double marker : scan_.columns[k].rules.missing_values) {
        std::replace(batch_.values[k], batch_.values[k] + batch_.rows, marker, missing);
        batch_.may_have_missing = true;
      }
    }
  }

  TextScan scan_;
  char delimiter_;
  std::vector<CellDecoder> decoders_;
  std::vector<Step> steps_;
  bool general_only_ = false, numeric_names_ = false, noted_doubt_ = false, noted_quote_ = false;

  Chunk chunk_;
  std::size_t at_ = 0;
  Record record_;
  /// The lines of the first comments that this cursor met, or 0.
  std::uint64_t first_comment_ = 0, first_hidden_row_ = 0;
  Batch batch_;
  /// Where each row of the batch starts in the chunk.
  std::vector<std::size_t> starts_;
  /// An error that waits until the rows before it have been returned.
  std::exception_ptr failure_;
};

}  // namespace

std::unique_ptr<Cursor> text_cursor(const TextScan& scan) { return std::make_unique<TextCursor>(scan); }

}  // namespace fedric::readers
