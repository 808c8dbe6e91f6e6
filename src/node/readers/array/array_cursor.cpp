#include "node/readers/array/array_cursor.h"

#include <cmath>

#include "node/readers/array/transpose.h"
#include "node/readers/column_index.h"

namespace fedric::readers {
namespace {

constexpr std::size_t largest_piece_bytes = std::size_t{8} << 20;

/// True if a batch of this lane is so small that the system call would cost more than the copy.
bool is_narrow(const Lane& lane) { return lane.array->row_bytes <= 16; }

/// How many batches a cursor claims at once. One read of each narrow lane serves all of them.
std::size_t batches_per_block(std::span<const Lane> lanes, std::size_t batch) {
  std::size_t bytes = 0;
  for (const Lane& lane : lanes) {
    if (!lane.storage->direct()) return 1;
    if (is_narrow(lane)) bytes += batch * lane.array->row_bytes;
  }
  return bytes == 0 ? 1 : std::clamp<std::size_t>((std::size_t{4} << 20) / bytes, 1, 8);
}

bool is_packed(const Field& field) { return field.coding && field.coding->packed(); }

/// True if the values have single precision once they are decoded.
bool is_single(const Field& field) {
  return is_packed(field) ? field.coding->single : field.element.is_single();
}

class ArrayCursor final : public Cursor {
 public:
  explicit ArrayCursor(ArrayScan& scan)
      : scan_(scan),
        capacity_(std::min<std::uint64_t>(batch_rows(scan.fields.size()), scan.rows)),
        block_rows_(capacity_ * batches_per_block(scan.lanes, capacity_)),
        ahead_(scan.lanes.size()),
        fill_noted_(scan.fields.size()),
        decoders_(scan.fields.size()),
        unwanted_(capacity_) {
    batch_.values.reserve(decoders_.size(), capacity_);
  }

  Batch* next() override {
    first_ += batch_.rows;
    if (first_ == block_end_ && !take_block()) return nullptr;
    batch_.rows = std::min<std::uint64_t>(capacity_, block_end_ - first_);
    batch_.may_have_missing = false;
    for (std::size_t i = 0; i < scan_.lanes.size(); ++i) {
      const Lane& lane = scan_.lanes[i];
      const bool finite = reads_ahead(lane) ? copy_lane(lane, ahead_[i]) : read_lane(lane);
      for (const std::size_t k : lane.selected) finish_column(k, finite);
    }
    if (scan_.on_read) scan_.on_read();
    return &batch_;
  }

  const std::vector<std::string>& levels(std::size_t selected) const override {
    return decoder_of(selected).levels();
  }

  Location locate(std::size_t row) const override {
    return {scan_.file, static_cast<std::int64_t>(first_ + row + 1), true};
  }

 private:
  CellDecoder& decoder_of(std::size_t selected) const {
    if (!decoders_[selected]) decoders_[selected] = std::make_unique<CellDecoder>(scan_.selected[selected]);
    return *decoders_[selected];
  }

  bool reads_ahead(const Lane& lane) const { return block_rows_ > capacity_ && is_narrow(lane); }

  bool take_block() {
    batch_.rows = 0;
    if (scan_.paused || scan_.next_row >= scan_.rows) return false;
    first_ = block_begin_ = std::min(scan_.next_row.fetch_add(block_rows_), scan_.rows);
    block_end_ = std::min<std::uint64_t>(first_ + block_rows_, scan_.rows);
    if (first_ == block_end_) return false;
    for (std::size_t i = 0; i < scan_.lanes.size(); ++i) {
      const Lane& lane = scan_.lanes[i];
      if (reads_ahead(lane))
        ahead_[i].read(*lane.storage, lane.array->row_bytes, lane.index, first_, block_end_ - first_);
    }
    return true;
  }

  /// Like `read_lane`, for a lane that `take_block` has already read into `piece`.
  bool copy_lane(const Lane& lane, Piece& piece) {
    const std::size_t row_bytes = lane.array->row_bytes;
    const char* const rows = piece.bytes() + (first_ - block_begin_) * row_bytes;
    for (const std::size_t k : lane.selected) convert(k, rows, row_bytes, 0, batch_.rows);
    return false;
  }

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
        targets_[scan_.fields[k]->offset / sizeof(double)] = batch_.values[k];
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
        for (const std::size_t k : lane.selected) convert(k, piece_.bytes(), row_bytes, at, count);
      }
      piece_.release();
    }
    return finite;
  }

  void convert(std::size_t selected, const char* rows, std::size_t row_bytes, std::size_t at,
               std::size_t count) {
    const Field& field = *scan_.fields[selected];
    const char* const bytes = rows + field.offset;
    double* const out = batch_.values[selected] + at;
    if (!field.element.is_text()) return read_numbers(field.element, bytes, row_bytes, {out, count});
    for (std::size_t i = 0; i < count; ++i) {
      out[i] = located(selected, at + i,
                       [&] { return decoder_of(selected).decode(read_cell(field, bytes + i * row_bytes)); });
    }
  }

  /// Applies the column's coding and --na, refuses infinite values and turns numbers into levels.
  void finish_column(std::size_t selected, bool finite) {
    const Field& field = *scan_.fields[selected];
    const Role role = scan_.selected[selected].variable.role;
    const CellRules& rules = scan_.selected[selected].rules;
    const std::span values(batch_.values[selected], batch_.rows);
    if (!field.element.is_text()) {
      if (field.coding) field.coding->decode(values);
      for (const double marker : rules.missing_values) {
        const double value =
            is_packed(field) ? field.coding->as_unpacked(marker) : as_stored(field.element, marker);
        std::ranges::replace(values, value, missing);
        finite = false;
      }
      if (field.coding) {
        note_fill(selected, values);
        if (role == Role::time && field.coding->clock) count_seconds(*field.coding->clock, values);
        finite = false;
      }
      if (role == Role::time) {
        std::ranges::replace_if(values, [&](double time) { return rules.is_missing_time(time); }, missing);
        finite = false;
      }
      if (role == Role::level) {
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
    if (infinite != values.end() && !scan_.rules.lenient) {
      fault(selected, static_cast<std::size_t>(infinite - values.begin()),
            "the value is infinite; correct it, or mark it as missing with --na");
    }
  }

  void note_fill(std::size_t selected, std::span<const double> values) {
    const Field& field = *scan_.fields[selected];
    const std::optional<double> fill = field.coding->fill;
    if (!fill || fill_noted_[selected] || std::ranges::find(values, *fill) == values.end()) return;
    fill_noted_[selected] = true;
    const std::string value =
        is_single(field) ? fmt::format("{}", static_cast<float>(*fill)) : number_text(*fill);
    scan_.rules.notes.add(
        fmt::format("'{}' holds its dataset's fill value, which was read as data; if it marks what was never "
                    "written, give {}.",
                    printable(field.name), scan_.rules.quote_cells() ? "--na " + value : "it to --na"));
  }

  static void count_seconds(const Clock& clock, std::span<double> values) {
    for (double& value : values) {
      value = static_cast<double>(clock.epoch + static_cast<long double>(value) * clock.seconds_per_tick /
                                                    clock.ticks_per_second);
    }
  }

  double level(std::size_t selected, double value) {
    const Element& element = scan_.fields[selected]->element;
    CellDecoder& decoder = decoder_of(selected);
    if (element.type == Element::Type::boolean) return decoder.decode(value != 0 ? "TRUE" : "FALSE");
    if (element.labels) {
      const auto label = element.labels->find(value);
      if (label != element.labels->end()) return decoder.decode(label->second);
    }
    if (element.type != Element::Type::real && std::abs(value) >= 0x1p53)
      throw BadCell{"the integer is too large to be told from its neighbours; store such levels as text"};
    // Go through the shortest decimal form, so that the float 0.1 is the same level as "0.1" in a text file.
    if (is_single(*scan_.fields[selected]) && value != std::trunc(value))
      value = *read_number(fmt::format("{}", static_cast<float>(value))).point;
    return decoder.level_of(value);
  }

  template <typename Decode>
  double located(std::size_t selected, std::size_t row, const Decode& decode) const {
    try {
      return decode();
    } catch (const BadCell& bad) {
      fault(selected, row, bad.cause);
      return missing;
    }
  }

  void fault(std::size_t selected, std::size_t row, std::string_view cause) const {
    scan_.rules.fault([&] { return locate(row).in_column(scan_.selected[selected].variable.name); }, cause);
  }

  ArrayScan& scan_;
  /// The most rows in a batch, and in the block of batches that the cursor claims at once.
  std::size_t capacity_, block_rows_;
  std::vector<Piece> ahead_;
  std::vector<bool> fill_noted_;
  /// Made at need, since plain numbers have no use for one.
  mutable std::vector<std::unique_ptr<CellDecoder>> decoders_;
  Piece piece_;
  std::vector<double*> targets_;
  /// Where the transposition puts the columns that nobody selected.
  std::vector<double> unwanted_;
  Batch batch_;
  std::uint64_t first_ = 0, block_begin_ = 0, block_end_ = 0;
};

}  // namespace

std::unique_ptr<Cursor> array_cursor(ArrayScan& scan) { return std::make_unique<ArrayCursor>(scan); }

}  // namespace fedric::readers
