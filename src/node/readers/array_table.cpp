#include "node/readers/array_table.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>
#include <mutex>

#include "core/refuse.h"
#include "core/text.h"
#include "node/readers/cells.h"
#include "node/readers/column_index.h"
#include "node/readers/transpose.h"

namespace fedric::readers {
namespace {

/// Rows are read in pieces of about this size, which are still in the second-level cache when they are
/// converted.
constexpr std::size_t piece_bytes = std::size_t{256} << 10;
constexpr std::size_t largest_piece_bytes = std::size_t{8} << 20;
constexpr std::size_t sample_rows = 1000;

/// Room for the bytes of some rows, aligned for SIMD, which frees any strings that they point to.
class Piece {
 public:
  Piece() = default;
  Piece(const Piece&) = delete;
  Piece& operator=(const Piece&) = delete;
  ~Piece() { release(); }

  void read(const Storage& storage, std::size_t row_bytes, std::size_t lane, std::uint64_t first,
            std::size_t count) {
    release();
    room_.reserve(1, count * row_bytes / sizeof(double) + 1);
    storage.read(lane, first, count, bytes());
    storage_ = &storage;
    count_ = count;
  }

  void release() {
    if (storage_ != nullptr) std::exchange(storage_, nullptr)->release(count_, bytes());
  }

  char* bytes() { return reinterpret_cast<char*>(room_[0]); }
  const double* doubles() { return room_[0]; }

 private:
  ColumnBuffer room_;
  const Storage* storage_ = nullptr;
  std::size_t count_ = 0;
};

/// The selected columns that one read serves.
struct Lane {
  const Array* array = nullptr;
  const Storage* storage = nullptr;
  std::size_t index = 0;
  std::vector<std::size_t> selected;
  /// True for rows of native doubles, most of which are wanted and none twice.
  bool dense = false;
};

class ArrayTable final : public Table {
 public:
  ArrayTable(std::string file, std::vector<Array> arrays, const ReadOptions& options,
             const ReadContext& context)
      : file_(std::move(file)),
        arrays_(std::move(arrays)),
        storages_(arrays_.size()),
        rules_(options, context, notes_),
        on_read_(context.on_read) {
    for (std::size_t a = 0; a < arrays_.size(); ++a) {
      check_column_count(file_, names_.size() + arrays_[a].fields.size());
      for (const Field& field : arrays_[a].fields) {
        names_.emplace_back(trim(field.name));
        sources_.push_back({a, &field});
      }
    }
  }

  void note(const std::string& sentence) { notes_.add(sentence); }

  const std::vector<std::string>& columns() const override { return names_; }
  std::vector<std::string> notes() const override { return notes_.list(); }
  bool rereadable() const override { return true; }

  ColumnKind kind(std::size_t column) const override {
    const Element& element = sources_[column].field->element;
    if (element.type == Element::Type::boolean) return ColumnKind::boolean;
    if (element.type == Element::Type::instant) return ColumnKind::time;
    if (element.labels) return ColumnKind::text;
    if (!element.is_text()) return ColumnKind::number;
    std::vector<std::string> cells;
    try {
      survey(column, false, [&](std::string_view cell) { return cells.emplace_back(cell), false; });
    } catch (const InputError&) {
      // The fault matters only if the column is selected, and is reported then.
      return ColumnKind::unknown;
    }
    return rules_.classify(cells);
  }

  void select(std::span<const Variable> variables) override {
    const auto matches = match_columns(file_, names_, variables, true);
    rows_ = arrays_.empty() ? 0 : arrays_[matches.empty() ? 0 : sources_[matches.front()].array].rows;
    std::map<std::pair<std::size_t, std::size_t>, Lane> lanes;
    for (std::size_t k = 0; k < matches.size(); ++k) {
      const std::size_t match = matches[k];
      const auto [a, field] = sources_[match];
      Lane& lane =
          lanes.try_emplace({a, field->lane}, Lane{&arrays_[a], &storage(a), field->lane}).first->second;
      lane.selected.push_back(k);
      check_column(match, matches.front(), variables[k].role);
      SelectedColumn& column = selected_.emplace_back();
      column.variable = variables[k];
      column.kind = [this, match] { return kind(match); };
      column.survey = [this, match](bool whole, const auto& visit) { survey(match, whole, visit); };
      column.mark = rules_.decimal;
      column.date_order = rules_.date_order;
      fields_.push_back(field);
    }
    for (auto& [key, lane] : lanes) {
      lane.dense = is_dense(lane);
      lanes_.push_back(std::move(lane));
    }
  }

  std::unique_ptr<Cursor> cursor() override;

  void pause(bool paused) override { paused_ = paused; }
  std::uint64_t position() const override { return std::min(next_row_.load(), rows_); }
  void seek(std::uint64_t position) override {
    if (position > rows_) refuse("{} has changed since it was last read, so reading cannot resume", file_);
    next_row_ = position;
  }

 private:
  friend class ArrayCursor;

  struct Source {
    std::size_t array;
    const Field* field;
  };

  const Storage& storage(std::size_t array) const {
    const std::lock_guard held(opening_);
    if (!storages_[array]) storages_[array] = arrays_[array].open();
    return *storages_[array];
  }

  void check_column(std::size_t column, std::size_t first, Role role) const {
    const auto [array, field] = sources_[column];
    const std::string name = printable(names_[column]);
    if (arrays_[array].rows != rows_) {
      refuse("{}: '{}' has {} but '{}' has {}; the columns of a model must be equally long", file_,
             printable(names_[first]), counted(rows_, "row"), name, arrays_[array].rows);
    }
    const bool is_instant = field->element.type == Element::Type::instant;
    if (role == Role::time && !is_instant && !field->element.is_text()) {
      refuse("{}: '{}' holds numbers, not dates; use it in the formula as it is", file_, name);
    }
    if (role == Role::number && is_instant) {
      refuse("{0}: '{1}' holds dates, not numbers; use days({1}), hours({1}) or seconds({1})", file_, name);
    }
  }

  bool is_dense(const Lane& lane) const {
    const std::size_t width = lane.array->row_bytes / sizeof(double);
    if (lane.array->row_bytes % sizeof(double) != 0 || 3 * lane.selected.size() < width) return false;
    std::vector<bool> taken(width);
    return std::ranges::all_of(lane.selected, [&](std::size_t k) {
      const Field& field = *fields_[k];
      if (!field.element.is_native_double() || field.offset % sizeof(double) != 0) return false;
      if (taken[field.offset / sizeof(double)]) return false;
      taken[field.offset / sizeof(double)] = true;
      return true;
    });
  }

  void survey(std::size_t column, bool whole, const std::function<bool(std::string_view)>& visit) const {
    const auto [a, field] = sources_[column];
    const Array& array = arrays_[a];
    const std::uint64_t rows = whole ? array.rows : std::min<std::uint64_t>(array.rows, sample_rows);
    const std::size_t step = std::clamp<std::size_t>(piece_bytes / array.row_bytes, 1, sample_rows);
    Piece piece;
    for (std::uint64_t first = 0; first < rows; first += step) {
      const std::size_t count = std::min<std::uint64_t>(step, rows - first);
      piece.read(storage(a), array.row_bytes, field->lane, first, count);
      for (std::size_t i = 0; i < count; ++i) {
        if (visit(read_text(field->element, piece.bytes() + i * array.row_bytes + field->offset))) return;
      }
    }
  }

  std::string file_;
  std::vector<Array> arrays_;
  mutable std::mutex opening_;
  mutable std::vector<std::unique_ptr<Storage>> storages_;
  std::vector<std::string> names_;
  std::vector<Source> sources_;
  Notes notes_;
  CellRules rules_;
  std::function<void()> on_read_;

  std::deque<SelectedColumn> selected_;
  std::vector<const Field*> fields_;
  std::vector<Lane> lanes_;
  std::uint64_t rows_ = 0;
  std::atomic<std::uint64_t> next_row_ = 0;
  std::atomic<bool> paused_ = false;
};

class ArrayCursor final : public Cursor {
 public:
  explicit ArrayCursor(ArrayTable& table)
      : table_(table), capacity_(std::min<std::uint64_t>(batch_rows(table.fields_.size()), table.rows_)) {
    for (SelectedColumn& column : table.selected_) decoders_.emplace_back(table.rules_, column);
    batch_.values.reserve(decoders_.size(), capacity_);
    unwanted_.resize(capacity_);
  }

  Batch* next() override {
    if (table_.paused_ || table_.next_row_ >= table_.rows_) return nullptr;
    first_ = table_.next_row_.fetch_add(capacity_);
    if (first_ >= table_.rows_) return nullptr;
    batch_.rows = std::min<std::uint64_t>(capacity_, table_.rows_ - first_);
    batch_.may_have_missing = false;
    for (const Lane& lane : table_.lanes_) {
      const bool finite = read_lane(lane);
      for (const std::size_t k : lane.selected) finish_column(k, finite);
    }
    if (table_.on_read_) table_.on_read_();
    return &batch_;
  }

  const std::vector<std::string>& levels(std::size_t selected) const override {
    return decoders_[selected].levels();
  }

  std::string locate(std::size_t row) const override { return fmt::format("row {}", first_ + row + 1); }

 private:
  /// Returns true if the values are known to be finite.
  bool read_lane(const Lane& lane) {
    const std::size_t row_bytes = lane.array->row_bytes;
    if (lane.dense && row_bytes == sizeof(double)) {
      double* const column = batch_.values[lane.selected.front()];
      lane.storage->read(lane.index, first_, batch_.rows, reinterpret_cast<char*>(column));
      return false;
    }
    if (lane.dense) {
      targets_.assign(row_bytes / sizeof(double), unwanted_.data());
      for (const std::size_t k : lane.selected)
        targets_[table_.fields_[k]->offset / sizeof(double)] = batch_.values[k];
    }
    const std::size_t fitting = (lane.storage->direct() ? piece_bytes : largest_piece_bytes) / row_bytes;
    const std::size_t step =
        std::max(fitting / 32 * 32, std::clamp<std::size_t>(largest_piece_bytes / row_bytes, 1, 32));
    bool finite = lane.dense;
    for (std::size_t at = 0; at < batch_.rows; at += step) {
      const std::size_t count = std::min(step, batch_.rows - at);
      piece_.read(*lane.storage, row_bytes, lane.index, first_ + at, count);
      if (lane.dense) {
        finite &= transpose(piece_.doubles(), count, targets_, at);
      } else {
        for (const std::size_t k : lane.selected) convert(k, row_bytes, at, count);
      }
      piece_.release();
    }
    return finite;
  }

  void convert(std::size_t selected, std::size_t row_bytes, std::size_t at, std::size_t count) {
    const Field& field = *table_.fields_[selected];
    const char* const bytes = piece_.bytes() + field.offset;
    double* const out = batch_.values[selected] + at;
    if (!field.element.is_text()) return read_numbers(field.element, bytes, row_bytes, {out, count});
    for (std::size_t i = 0; i < count; ++i) {
      out[i] = located(selected, at + i, [&] {
        return decoders_[selected].decode(read_text(field.element, bytes + i * row_bytes));
      });
    }
  }

  /// Applies --na, refuses infinite values and turns numbers into levels.
  void finish_column(std::size_t selected, bool finite) {
    const Element& element = table_.fields_[selected]->element;
    const std::span values(batch_.values[selected], batch_.rows);
    if (!element.is_text()) {
      for (const double marker : table_.rules_.missing_values) {
        std::ranges::replace(values, as_stored(element, marker), missing);
        finite = false;
      }
      if (table_.selected_[selected].variable.role == Role::level) {
        for (std::size_t i = 0; i < values.size(); ++i) {
          if (std::isfinite(values[i]))
            values[i] = located(selected, i, [&] { return level(selected, values[i]); });
        }
        finite = false;
      }
    }
    if (finite || all_finite(values)) return;
    batch_.may_have_missing = true;
    const auto infinite = std::ranges::find_if(values, [](double value) { return std::isinf(value); });
    if (infinite != values.end()) {
      refuse_cell(selected, static_cast<std::size_t>(infinite - values.begin()),
                  "the value is infinite; correct it, or mark it as missing with --na");
    }
  }

  double level(std::size_t selected, double value) {
    const Element& element = table_.fields_[selected]->element;
    CellDecoder& decoder = decoders_[selected];
    if (element.type == Element::Type::boolean) return decoder.decode(value != 0 ? "TRUE" : "FALSE");
    if (element.labels) {
      const auto label = element.labels->find(value);
      if (label != element.labels->end()) return decoder.decode(label->second);
    }
    if (element.type != Element::Type::real && std::abs(value) >= 0x1p53) {
      throw BadCell{"the integer is too large to be told from its neighbours; store such levels as text"};
    }
    // The single-precision 0.1 is the level that a text file calls 0.1.
    if (element.type == Element::Type::real && element.size == sizeof(float) && value != std::trunc(value)) {
      return decoder.decode(fmt::format("{}", static_cast<float>(value)));
    }
    return decoder.level_of(value);
  }

  template <typename Decode>
  double located(std::size_t selected, std::size_t row, const Decode& decode) const {
    try {
      return decode();
    } catch (const BadCell& bad) {
      refuse_cell(selected, row, bad.cause);
    }
  }

  [[noreturn]] void refuse_cell(std::size_t selected, std::size_t row, std::string_view cause) const {
    refuse("{}, {}, column '{}': {}", table_.file_, locate(row),
           printable(table_.selected_[selected].variable.name), cause);
  }

  ArrayTable& table_;
  std::size_t capacity_;
  std::vector<CellDecoder> decoders_;
  Piece piece_;
  std::vector<double*> targets_;
  /// Where the transposition puts the columns that nobody selected.
  std::vector<double> unwanted_;
  Batch batch_;
  std::uint64_t first_ = 0;
};

std::unique_ptr<Cursor> ArrayTable::cursor() { return std::make_unique<ArrayCursor>(*this); }

}  // namespace

std::unique_ptr<Table> array_table(const std::string& file, std::vector<Array> arrays,
                                   const std::vector<std::string>& notes, const ReadOptions& options,
                                   const ReadContext& context) {
  auto table = std::make_unique<ArrayTable>(file, std::move(arrays), options, context);
  for (const std::string& note : notes) table->note(note);
  return table;
}

}  // namespace fedric::readers
