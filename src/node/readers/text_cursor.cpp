#include "node/readers/text_cursor.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <exception>

#include "core/refuse.h"
#include "core/size_limits.h"
#include "core/text.h"
#include "node/readers/column_index.h"
#include "node/readers/plain_number.h"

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

/// Reads each row by a fast path that gives up on anything unusual, and then again by the general rules.
class TextCursor final : public Cursor {
 public:
  explicit TextCursor(const TextScan& scan)
      : scan_(scan), delimiter_(scan.layout.delimiter), steps_(scan.layout.least_fields) {
    for (SelectedColumn& column : scan.columns) decoders_.emplace_back(scan.rules, column);
    for (std::size_t k = 0; k < decoders_.size(); ++k) {
      // A field read in two roles needs the general rules, and so does a number that might be the header's.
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
      }
      try {
        fill();
      } catch (const InputError&) {
        failure_ = std::current_exception();
        if (batch_.rows == 0) throw;
      }
    }
    if (!scan_.rules.missing_values.empty()) mark_missing_values();
    return &batch_;
  }

  const std::vector<std::string>& levels(std::size_t selected) const override {
    return decoders_[selected].levels();
  }

  std::string locate(std::size_t row) const override { return line_at(starts_[row]); }

 private:
  std::string line_at(std::size_t at) const {
    return fmt::format("line {}", scan_.chunks.line_of(chunk_, at));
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
    if (chunk_.last && at_ == chunk_.text.size() && batch_.rows > 0) note_totals(starts_[batch_.rows - 1]);
  }

  /// A spreadsheet's row of totals looks like data unless the column of its label is selected.
  void note_totals(std::size_t last_row) {
    constexpr std::array<std::string_view, 6> labels{"total", "totals", "grand total",
                                                     "sum",   "mean",   "average"};
    record_.split(chunk_.text.substr(last_row), delimiter_);
    const std::string_view first = trim(record_.fields.front());
    if (std::ranges::any_of(labels, [&](std::string_view label) { return spells(first, label); })) {
      scan_.rules.notes.add(
          "The last row looks like a summary, but was read as data; remove it if it is one.");
    }
  }

  void plan() {
    for (std::size_t k = 0; k < decoders_.size(); ++k) {
      steps_[scan_.fields[k]].target = batch_.values[k];
      update_mark(k);
    }
  }

  /// Until its cells settle a column's decimal mark, the fast path reads only its whole numbers.
  void update_mark(std::size_t selected) {
    const SelectedColumn& column = scan_.columns[selected];
    if (column.variable.role != Role::number) return;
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
      if (!scan_.layout.is_row(record_)) return nullptr;
    }
    return at + (at[0] == '\r' && at[1] == '\n' ? 2 : 1);
  }

  /// Reads a field that is skipped, padded, quoted or a known word. Returns where it ends, or null to give
  /// up.
  [[gnu::noinline]] const char* other_field(const Step& step, const char* at, const char* end,
                                            bool& has_number) {
    const char delimiter = delimiter_;
    const char* first = at = skip_padding(at);
    const char* stop = nullptr;
    if (*at == '"') {
      stop = static_cast<const char*>(std::memchr(++first, '"', static_cast<std::size_t>(end - at - 1)));
      if (stop == nullptr) return nullptr;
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
    if (record_.fault != Record::Fault::none) {
      refuse("{}, {}: a quote is never closed, so {}; close or double it", scan_.file, line_at(begin),
             record_.fault == Record::Fault::open_quote ? "the file may be truncated"
                                                        : "it hides the rows below");
    }
    if (!scan_.layout.is_row(record_)) {
      if (record_.blank() && record_.fields.size() > 1)
        scan_.rules.notes.add("Rows of nothing but separators were skipped.");
      if (record_.blank()) return;
      scan_.rules.notes.add(scan_.layout.repeats_header(record_)
                                ? "Rows that repeat the header were skipped."
                                : "Lines that start with # were skipped as comments.");
      return;
    }
    if (!scan_.layout.fits(record_)) refuse_ragged(begin);
    if (!record_.terminated) {
      scan_.rules.notes.add("The last line has no line end; check that the file is not truncated.");
    }
    for (std::size_t k = 0; k < decoders_.size(); ++k) decode_field(k, begin);
    ++batch_.rows;
  }

  void decode_field(std::size_t selected, std::size_t begin) {
    const std::string_view cell = record_.fields[scan_.fields[selected]];
    const SelectedColumn& column = scan_.columns[selected];
    double& value = batch_.values[selected][batch_.rows];
    if (column.variable.role == Role::number) {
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
      refuse("{}, {}, column '{}': {}{}", scan_.file, line_at(begin), printable(column.variable.name),
             bad.cause, record_.terminated ? "" : " (the line has no end, so the file may be truncated)");
    }
    update_mark(selected);
    batch_.may_have_missing |= std::isnan(value);
  }

  [[noreturn]] void refuse_ragged(std::size_t begin) const {
    const std::size_t found = record_.fields.size(), wanted = scan_.layout.least_fields;
    const bool at_end = trim(chunk_.text.substr(at_)).empty() && !record_.terminated;
    refuse("{}, {}: the row has {} where {} expected; {}", scan_.file, line_at(begin),
           counted(found, "field"), wanted == 1 ? "1 is" : fmt::format("{} are", wanted),
           found > wanted ? "quote any cell that holds the delimiter, or check --delimiter and --skip"
           : at_end       ? "the file seems to be truncated"
                          : "complete or remove it, or check --delimiter and --skip");
  }

  void mark_missing_values() {
    for (std::size_t k = 0; k < decoders_.size(); ++k) {
      if (scan_.columns[k].variable.role != Role::number) continue;
      for (const double marker : scan_.rules.missing_values) {
        std::replace(batch_.values[k], batch_.values[k] + batch_.rows, marker, missing);
      }
      batch_.may_have_missing = true;
    }
  }

  TextScan scan_;
  char delimiter_;
  std::vector<CellDecoder> decoders_;
  std::vector<Step> steps_;
  bool general_only_ = false, numeric_names_ = false;

  Chunk chunk_;
  std::size_t at_ = 0;
  Record record_;
  Batch batch_;
  /// Where each row of the batch starts in the chunk.
  std::vector<std::size_t> starts_;
  /// An error that waits until the rows before it have been returned.
  std::exception_ptr failure_;
};

}  // namespace

std::unique_ptr<Cursor> text_cursor(const TextScan& scan) { return std::make_unique<TextCursor>(scan); }

}  // namespace fedric::readers
