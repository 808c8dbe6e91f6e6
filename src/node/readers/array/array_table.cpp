#include <algorithm>
#include <map>

#include "basis/syntax/syntax.h"
#include "node/readers/array/array.h"
#include "node/readers/array/array_cursor.h"
#include "node/readers/cells/kind_tally.h"
#include "node/readers/column_index.h"

namespace fedric::readers {
namespace {

constexpr std::size_t sample_rows = 1000;

class ArrayTable final : public Table {
 public:
  ArrayTable(const File& file, std::vector<Array> arrays, const std::vector<std::string>& notes,
             const ReadOptions& options, const ReadContext& context)
      : file_(file.name()),
        arrays_(std::move(arrays)),
        storages_(arrays_.size()),
        rules_(options, context, notes_),
        scan_{file_, rules_, context.on_read} {
    for (const std::string& note : file.notes.list()) notes_.add(note);
    for (const std::string& note : notes) notes_.add(note);
    for (std::size_t a = 0; a < arrays_.size(); ++a) {
      check_column_count(file_, origins_.size() + arrays_[a].fields.size());
      for (const Field& field : arrays_[a].fields) origins_.push_back({a, &field});
    }
    const auto place = [](const Origin& origin) { return origin.field->place; };
    if (!std::ranges::is_sorted(origins_, {}, place)) std::ranges::stable_sort(origins_, {}, place);
    names_.reserve(origins_.size());
    for (const Origin& origin : origins_) names_.emplace_back(trim(origin.field->name));
    rules_.assign_markers(names_);
    if (!options.last_row.empty())
      notes_.add("--last-row was ignored, since this kind of table has no lines.");
  }

  const std::vector<std::string>& columns() const override { return names_; }
  std::vector<std::string> notes() const override { return notes_.list(); }
  bool has_exact_levels() const override { return rules_.exact_levels; }
  bool rereadable() const override { return true; }

  ColumnKind kind(std::size_t column) const override {
    const Element& element = origins_[column].field->element;
    if (element.type == Element::Type::boolean) return ColumnKind::boolean;
    const std::shared_ptr<const Coding>& coding = origins_[column].field->coding;
    if (element.type == Element::Type::instant || (coding && coding->clock && coding->clock->has_own_unit))
      return ColumnKind::time;
    if (declares_levels(column)) return ColumnKind::text;
    if (!element.is_text()) return ColumnKind::number;
    std::vector<std::string> cells;
    try {
      // Skip leading missing cells, of which there may be any number.
      scan_cells(column, true, [&](std::string_view cell) {
        if (!cells.empty() || !rules_.of(column).is_missing(trim(cell), true)) cells.emplace_back(cell);
        return cells.size() == sample_rows;
      });
    } catch (const InputError&) {
      // The fault matters only if the column is selected, and is reported then.
      return ColumnKind::unknown;
    }
    return rules_.of(column).classify(cells);
  }

  ColumnKind whole_kind(std::size_t column) const override {
    if (declares_levels(column) || !origins_[column].field->element.is_text()) return kind(column);
    KindTally tally(rules_.of(column));
    scan_cells(column, true, [&](std::string_view cell) {
      tally.add(cell);
      return false;
    });
    return tally.kind();
  }

  bool declares_levels(std::size_t column) const override {
    const Field& field = *origins_[column].field;
    return field.element.labels || (field.coding && field.coding->categorical);
  }

  std::vector<std::string> level_order(std::size_t column) const override {
    const Element& element = origins_[column].field->element;
    if (element.texts && declares_levels(column))
      return {
          element.texts->begin(),
          element.texts->begin() + std::min<std::ptrdiff_t>(std::ssize(*element.texts), most_ordered_levels)};
    std::vector<std::string> order;
    if (!element.labels) return order;
    for (const auto& [value, label] : *element.labels) order.push_back(label);
    return order;
  }

  std::string unit(std::size_t column) const override { return origins_[column].field->unit; }
  int digits(std::size_t column) const override { return origins_[column].field->digits(); }

  void select(std::span<const Variable> variables) override {
    const auto matches = match_columns(file_, names_, variables, true);
    scan_.fields.reserve(matches.size());
    scan_.rows = arrays_.empty() ? 0 : arrays_[matches.empty() ? 0 : origins_[matches.front()].array].rows;
    std::map<std::pair<std::size_t, std::size_t>, Lane> lanes;
    for (std::size_t k = 0; k < matches.size(); ++k) {
      const std::size_t match = matches[k];
      const auto [a, field] = origins_[match];
      Lane& lane = lanes[{a, field->lane}];
      if (lane.array == nullptr) lane = {&arrays_[a], &storage(a), field->lane};
      lane.selected.push_back(k);
      check_column(match, matches.front(), variables[k].role);
      const auto scan = [this, match](bool whole, const auto& visit) { scan_cells(match, whole, visit); };
      scan_.selected.emplace_back(
          variables[k], rules_.of(match), [this, match] { return kind(match); }, scan);
      scan_.fields.push_back(field);
    }
    for (auto& [key, lane] : lanes) {
      lane.dense = is_dense(lane);
      scan_.lanes.push_back(std::move(lane));
    }
  }

  std::unique_ptr<Cursor> cursor() override { return array_cursor(scan_); }

  void pause(bool paused) override { scan_.paused = paused; }
  std::uint64_t position() const override { return std::min(scan_.next_row.load(), scan_.rows); }
  void seek(std::uint64_t position) override {
    if (position > scan_.rows)
      refuse("{} has changed since it was last read, so reading cannot resume", file_);
    scan_.next_row = position;
  }

 private:
  struct Origin {
    std::size_t array;
    const Field* field;
  };

  const Storage& storage(std::size_t array) const {
    const std::lock_guard held(opening_);
    if (!storages_[array]) storages_[array] = arrays_[array].open();
    return *storages_[array];
  }

  void check_column(std::size_t column, std::size_t first, Role role) {
    const auto [array, field] = origins_[column];
    const bool is_plain =
        !field->coding && field->element.type != Element::Type::instant && role != Role::time;
    if (is_plain && array == origins_[first].array) return;
    const std::string name = printable(names_[column]);
    if (arrays_[array].rows != scan_.rows)
      refuse("{}: '{}' has {} but '{}' has {}; the columns of a model must be equally long", file_,
             printable(names_[first]), counted(scan_.rows, "row"), name, arrays_[array].rows);
    if (arrays_[array].dimension != arrays_[origins_[first].array].dimension) {
      notes_.add(
          fmt::format("'{}' and '{}' run along different dimensions; their values were paired in order.",
                      printable(names_[first]), name));
    }
    const Coding coding = field->coding ? *field->coding : Coding();
    for (const std::string& sentence : coding.notes) notes_.add(sentence);
    const std::string written = printable(name_text(names_[column]));
    if (coding.holds_codes && role == Role::number)
      notes_.add(fmt::format("'{}' holds the codes of categories, which were read as numbers; write C({}).",
                             name, written));
    if (coding.clock && role != Role::time && coding.clock->has_own_unit)
      refuse_about(
          {.file = file_, .column = names_[column]},
          "{0}: '{1}' holds lengths of time, in a unit that differs from file to file; use days({2}), "
          "hours({2}) or seconds({2})",
          file_, name, written);
    if (coding.clock && role != Role::time && coding.clock->is_duration) {
      // Early xarray marks a timedelta only by a unit in the plural, which it chooses to suit the values.
      if (field->unit.size() > 3 && field->unit.ends_with('s'))
        notes_.add(fmt::format("'{}' was read as a count of {}; days({}) has the same unit at every site.",
                               name, printable(field->unit), written));
    } else if (coding.clock && role != Role::time && coding.clock->fault.empty()) {
      notes_.add(fmt::format(
          "'{}' counts from a date of this file's own, and was read as that count; days({}) counts "
          "from 1970 at every site.",
          name, written));
    }
    if (coding.clock && role == Role::time && !coding.clock->fault.empty())
      refuse_about({.file = file_, .column = names_[column]},
                   "{}: '{}' {}; use it in the formula as a number", file_, name, coding.clock->fault);
    const bool is_instant = field->element.type == Element::Type::instant;
    if (role == Role::time && !is_instant && !field->element.is_text() && !coding.clock)
      refuse("{}: '{}' holds numbers, not dates; use it in the formula as it is", file_, name);
    if (role == Role::number && is_instant)
      refuse("{0}: '{1}' holds dates, not numbers; use days({2}), hours({2}) or seconds({2})", file_, name,
             written);
  }

  bool is_dense(const Lane& lane) const {
    const std::size_t width = lane.array->row_bytes / sizeof(double);
    if (lane.array->row_bytes % sizeof(double) != 0 || 3 * lane.selected.size() < width) return false;
    std::vector<bool> taken(width);
    return std::ranges::all_of(lane.selected, [&](std::size_t k) {
      const Field& field = *scan_.fields[k];
      if (!field.element.is_native_double() || field.offset % sizeof(double) != 0) return false;
      const bool is_first = !taken[field.offset / sizeof(double)];
      taken[field.offset / sizeof(double)] = true;
      return is_first;
    });
  }

  void scan_cells(std::size_t column, bool whole, const std::function<bool(std::string_view)>& visit) const {
    const auto [a, field] = origins_[column];
    const Array& array = arrays_[a];
    const std::uint64_t rows = whole ? array.rows : std::min<std::uint64_t>(array.rows, sample_rows);
    const std::size_t step = std::clamp<std::size_t>(piece_bytes / array.row_bytes, 1, sample_rows);
    Piece piece;
    for (std::uint64_t first = 0; first < rows; first += step) {
      const std::size_t count = std::min<std::uint64_t>(step, rows - first);
      piece.read(storage(a), array.row_bytes, field->lane, first, count);
      for (std::size_t i = 0; i < count; ++i) {
        std::string cell;
        try {
          cell = read_cell(*field, piece.bytes() + i * array.row_bytes + field->offset);
        } catch (const BadCell& bad) {
          refuse_at({file_, static_cast<std::int64_t>(first + i + 1), true, names_[column]}, "{}", bad.cause);
        }
        if (visit(cell)) return;
      }
    }
  }

  std::string file_;
  std::vector<Array> arrays_;
  mutable std::mutex opening_;
  mutable std::vector<std::unique_ptr<Storage>> storages_;
  std::vector<std::string> names_;
  std::vector<Origin> origins_;
  Notes notes_;
  CellRules rules_;
  ArrayScan scan_;
};

}  // namespace

std::unique_ptr<Table> array_table(const File& file, std::vector<Array> arrays,
                                   const std::vector<std::string>& notes, const ReadOptions& options,
                                   const ReadContext& context) {
  return std::make_unique<ArrayTable>(file, std::move(arrays), notes, options, context);
}

}  // namespace fedric::readers
