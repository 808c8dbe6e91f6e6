#include "node/readers/arrow/arrow_table.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <set>

#include "node/readers/array/transpose.h"
#include "node/readers/arrow/arrow_stream.h"
#include "node/readers/cells/kind_tally.h"
#include "node/readers/column_index.h"
#include "support/text.h"

namespace fedric::readers {
namespace {

using Visit = std::function<bool(std::string_view)>;

/// The columns that pandas' metadata lists as categorical; Parquet itself keeps only text categories as
/// dictionaries.
std::set<std::string> pandas_categories(const ArrowSchema& schema) {
  std::set<std::string> names;
  nlohmann::json frame = nlohmann::json::parse(metadata_value(schema, "pandas"), nullptr, false);
  if (!frame.is_object()) return names;
  for (nlohmann::json& column : frame["columns"]) {
    if (column.is_object() && column["pandas_type"] == "categorical" && column["field_name"].is_string())
      names.insert(column["field_name"].get<std::string>());
  }
  return names;
}

class ArrowTable final : public Table {
 public:
  ArrowTable(std::shared_ptr<const ArrowData> data, std::string label, const ReadOptions& options,
             const ReadContext& context)
      : data_(std::move(data)),
        label_(std::move(label)),
        on_read_(context.on_read),
        rules_(options, context, notes_) {
    for (const std::string& note : data_->notes) notes_.add(note);
    if (!options.columns.empty() || !options.skip.empty())
      notes_.add("--columns and --skip were ignored, since this kind of table names its own columns.");
    if (!options.last_row.empty())
      notes_.add("--last-row was ignored, since this kind of table has no lines.");
    ArrowOwned<ArrowSchema> own;
    try {
      has_schema_ = data_->schema(&own);
    } catch (const std::exception& error) {
      refuse_unreadable(label_, error);
    }
    const ArrowSchema& schema = has_schema_ ? own : only_stream().schema();
    const std::set<std::string> categories = pandas_categories(schema);
    for (const ArrowSchema* child : std::span(schema.children, schema.n_children)) {
      const std::string name = child->name != nullptr ? child->name : "";
      // pandas stores an unnamed index as __index_level_N__.
      if (name.empty() || name.starts_with("__index_level_")) continue;
      using enum ArrowType::Kind;
      const ArrowType stored(*child);
      const ArrowType::Kind type = stored.kind;
      // A column that is empty in the first part may be anything in the others.
      add_column(name, type == nulls && has_schema_ && data_->parts.size() > 1 ? text
                       : type == number && categories.contains(name)           ? dictionary
                                                                               : type);
      if (data_->single_columns.contains(name)) fields_.back().digits = std::numeric_limits<float>::digits;
      if (const ArrowType values(child->dictionary != nullptr ? *child->dictionary : *child);
          values.kind == number)
        fields_.back().digits = std::min(fields_.back().digits, values.element.digits());
      fields_.back().unit = stored.unit;
      fields_.back().is_labelled =
          metadata_value(*child, "ARROW:extension:metadata").find("haven_labelled") != std::string_view::npos;
    }
    if (!data_->parts.empty()) {
      for (const auto& [name, cell] : data_->parts.front().constants)
        add_column(name, categories.contains(name) ? ArrowType::Kind::dictionary : ArrowType::Kind::text);
    }
    check_column_count(label_, names_.size());
    rules_.keeps_marker_levels = data_->has_factors;
    rules_.assign_markers(names_);
  }

  const std::vector<std::string>& columns() const override { return names_; }
  std::vector<std::string> notes() const override { return notes_.list(); }
  bool has_exact_levels() const override { return rules_.exact_levels; }
  bool rereadable() const override { return data_->rereadable; }
  bool is_parsed() const override { return !data_->in_memory; }
  bool declares_levels(std::size_t column) const override {
    using enum ArrowType::Kind;
    return fields_[column].kind == dictionary || fields_[column].kind == period;
  }
  int digits(std::size_t column) const override { return fields_[column].digits; }
  std::string unit(std::size_t column) const override { return std::string(fields_[column].unit); }

  std::vector<std::string> level_order(std::size_t column) const override try {
    const std::string& name = fields_[column].name;
    if (data_->parts.empty() || data_->parts.front().constants.contains(name)) return {};
    std::optional<ArrowStream> own;
    ArrowStream& stream = has_schema_ ? own.emplace(*data_, 0, std::vector{name}, label_) : only_stream();
    const ArrowStream::Chunk* const chunk = stream.peek(0);
    return chunk == nullptr ? std::vector<std::string>()
                            : stream.column(*chunk, stream.place(name)).dictionary(most_ordered_levels);
  } catch (const BadCell&) {
    return {};  // reading the column reports it, with its place
  }

  void pause(bool paused) override { paused_ = paused; }
  std::uint64_t position() const override { return next_part_; }

  void seek(std::uint64_t position) override {
    if (position > data_->parts.size())
      refuse("{} has changed since it was last read, so reading cannot resume", label_);
    next_part_ = position;
  }

  ColumnKind kind(std::size_t column) const override {
    using enum ArrowType::Kind;
    const ArrowType::Kind type = fields_[column].kind;
    if (type == text) return rules_.of(column).classify(sample(column));
    if (!fields_[column].unit.empty()) return ColumnKind::number;
    return type == boolean                                        ? ColumnKind::boolean
           : type == dictionary || type == uuid || type == period ? ColumnKind::text
           : type == instant || type == clock                     ? ColumnKind::time
           : type == nulls || type == unreadable                  ? ColumnKind::unknown
                                                                  : ColumnKind::number;
  }

  ColumnKind whole_kind(std::size_t column) const override {
    if (fields_[column].kind != ArrowType::Kind::text || !rereadable()) return kind(column);
    only_.reset();
    KindTally tally(rules_.of(column));
    scan_cells(column, [&](std::string_view cell) {
      tally.add(cell);
      return false;
    });
    return tally.kind();
  }

  void select(std::span<const Variable> variables) override {
    const std::vector<std::size_t> matches = match_columns(label_, names_, variables, true);
    for (std::size_t k = 0; k < matches.size(); ++k) {
      const std::size_t match = matches[k];
      const Field& field = fields_[match];
      // Days are the usual unit in R, so a site with another is told.
      const bool is_duration = field.kind == ArrowType::Kind::duration;
      if ((is_duration || !field.unit.empty()) && variables[k].role == Role::number && field.unit != "days")
        notes_.add(fmt::format("'{}' holds {}, which were read as {}.", printable(names_[match]),
                               is_duration ? "durations" : "times",
                               field.unit.empty() ? "seconds" : field.unit));
      if (data_->has_factors && variables[k].role == Role::number &&
          std::ranges::any_of(level_order(match),
                              [](const std::string& level) { return read_number(level).any(); }))
        refuse_about({.file = label_, .column = names_[match]},
                     "in {}, '{}' is a factor or text, but is used as a number; convert it with "
                     "as.numeric(as.character())",
                     label_, printable(names_[match]));
      if (field.is_labelled && variables[k].role == Role::number)
        notes_.add(
            fmt::format("'{}' has value labels from SPSS, Stata or SAS, which were not read; if its numbers "
                        "are codes, write C() around it, and give those for a missing value to --na.",
                        printable(names_[match])));
      // Sample now, from the only stream: a database may close one stream when a second is opened.
      if (!has_schema_ && is_textual(match)) sample(match);
      const auto scan = [this, match](bool whole, const Visit& visit) {
        if (is_textual(match) && !std::ranges::any_of(sample(match), visit) && whole && has_schema_)
          scan_cells(match, visit);
      };
      selected_.emplace_back(variables[k], rules_.of(match), [this, match] { return kind(match); }, scan);
      wanted_.push_back(field.name);
    }
  }

  std::unique_ptr<Cursor> cursor() override { return std::make_unique<ArrowCursor>(*this); }

 private:
  struct Field {
    /// The name as stored, untrimmed.
    std::string name;
    ArrowType::Kind kind;
    int digits = double_digits;
    /// True for a labelled vector of R's haven.
    bool is_labelled = false;
    /// See ArrowType::unit.
    std::string_view unit;
  };

  class ArrowCursor final : public Cursor {
   public:
    explicit ArrowCursor(ArrowTable& table) : table_(table), capacity_(batch_rows(table.selected_.size())) {
      for (SelectedColumn& column : table.selected_) decoders_.emplace_back(column);
    }

    Batch* next() override {
      while (!stream_ || (slice_ = stream_->take(capacity_)).count == 0) {
        stream_ = table_.next_stream(stream_);
        if (!stream_) return nullptr;
      }
      batch_.rows = slice_.count;
      batch_.values.reserve(decoders_.size(), batch_.rows);
      batch_.may_have_missing = false;
      for (std::size_t k = 0; k < decoders_.size(); ++k) read_column(k, {batch_.values[k], batch_.rows});
      if (table_.on_read_) table_.on_read_();
      return &batch_;
    }

    const std::vector<std::string>& levels(std::size_t selected) const override {
      return decoders_[selected].levels();
    }
    Location locate(std::size_t row) const override {
      return {stream_->file(),
              stream_->part().rows_before + slice_.rows_before + static_cast<std::int64_t>(row) + 1, true};
    }

   private:
    void read_column(std::size_t k, std::span<double> values) {
      const CellRules& rules = table_.rules_;
      const Variable& variable = table_.selected_[k].variable;
      const auto on_fault = [&](std::size_t row, const BadCell& bad) {
        rules.fault([&] { return locate(row).in_column(variable.name); }, bad.cause);
      };
      const std::map<std::string, std::string>& constants = stream_->part().constants;
      if (const auto constant = constants.find(table_.wanted_[k]); constant != constants.end()) {
        std::ranges::fill(values, missing);
        try {
          std::ranges::fill(values, decoders_[k].decode(constant->second));
        } catch (const BadCell& bad) {
          on_fault(0, bad);
        }
      } else {
        const ArrowColumn cells = stream_->column(*slice_.chunk, stream_->place(table_.wanted_[k]));
        cells.read(slice_.first, values, variable.role, decoders_[k], on_fault);
      }
      if (all_finite(values)) return;
      batch_.may_have_missing = true;
      const auto infinite = std::ranges::find_if(values, [](double value) { return std::isinf(value); });
      if (infinite != values.end() && !rules.lenient)
        on_fault(static_cast<std::size_t>(infinite - values.begin()),
                 {"the value is infinite; correct it, or mark it as missing with --na"});
    }

    ArrowTable& table_;
    std::size_t capacity_;
    std::vector<CellDecoder> decoders_;
    std::shared_ptr<ArrowStream> stream_;
    ArrowStream::Slice slice_;
    Batch batch_;
  };

  void add_column(const std::string& name, ArrowType::Kind kind) {
    names_.emplace_back(trim(name));
    fields_.push_back({name, kind});
  }

  bool is_textual(std::size_t column) const {
    return fields_[column].kind == ArrowType::Kind::text || declares_levels(column);
  }

  ArrowStream& only_stream() const {
    if (!only_) only_ = std::make_shared<ArrowStream>(*data_, 0, std::vector<std::string>(), label_);
    return *only_;
  }

  /// The next unread part, or else a part that another cursor is still reading. Null if there is neither.
  std::shared_ptr<ArrowStream> next_stream(const std::shared_ptr<ArrowStream>& finished) {
    std::unique_lock held(mutex_);
    std::erase(active_, finished);
    if (paused_ || next_part_ == data_->parts.size()) return active_.empty() ? nullptr : active_.back();
    const std::size_t part = next_part_++;
    if (!has_schema_) {
      only_stream();
      return active_.emplace_back(only_);
    }
    held.unlock();
    auto stream = std::make_shared<ArrowStream>(*data_, part, wanted_, label_);
    held.lock();
    return active_.emplace_back(std::move(stream));
  }

  /// Returns true if `visit` or a bad cell stopped the scan.
  static bool visit_cells(const ArrowColumn& cells, std::size_t first, std::size_t count,
                          const Visit& visit) {
    std::string scratch;
    for (std::size_t row = first; row < first + count; ++row) {
      try {
        if (visit(cells.text(row, scratch))) return true;
      } catch (const BadCell&) {
        return true;  // reading the column reports it, with its place
      }
    }
    return false;
  }

  void scan_cells(std::size_t column, const Visit& visit) const {
    const std::string& name = fields_[column].name;
    for (std::size_t part = 0; part < data_->parts.size(); ++part) {
      const std::map<std::string, std::string>& constants = data_->parts[part].constants;
      if (constants.contains(name)) {
        if (visit(constants.at(name))) return;
        continue;
      }
      ArrowStream stream(*data_, part, {name}, label_);
      for (ArrowStream::Slice slice; (slice = stream.take(SIZE_MAX)).count > 0;) {
        if (on_read_) on_read_();
        if (visit_cells(stream.column(*slice.chunk, stream.place(name)), slice.first, slice.count, visit))
          return;
      }
    }
  }

  /// The first cells that are not missing.
  const std::vector<std::string>& sample(std::size_t column) const {
    constexpr std::size_t wanted = 1000, most_kept_rows = 100000;
    const std::lock_guard held(sampling_);
    if (samples_.contains(column)) return samples_[column];
    std::vector<std::string> cells;
    const Visit keep = [&](std::string_view cell) {
      if (!rules_.of(column).is_missing(trim(cell), true)) cells.emplace_back(cell);
      return cells.size() == wanted;
    };
    if (has_schema_) scan_cells(column, keep);
    for (std::size_t k = 0, rows = 0; !has_schema_ && rows < most_kept_rows; ++k) {
      const ArrowStream::Chunk* const chunk = only_stream().peek(k);
      if (chunk == nullptr) break;
      rows += static_cast<std::size_t>(chunk->length);
      if (visit_cells(only_->column(*chunk, only_->place(fields_[column].name)), 0,
                      static_cast<std::size_t>(chunk->length), keep))
        break;
    }
    return samples_[column] = std::move(cells);
  }

  std::shared_ptr<const ArrowData> data_;
  std::string label_;
  std::function<void()> on_read_;
  Notes notes_;
  CellRules rules_;
  std::vector<std::string> names_, wanted_;
  std::vector<Field> fields_;
  std::deque<SelectedColumn> selected_;

  /// Without a schema, there is only one stream, and the samples come from its start.
  bool has_schema_ = false;
  mutable std::shared_ptr<ArrowStream> only_;
  mutable std::mutex sampling_;
  mutable std::map<std::size_t, std::vector<std::string>> samples_;

  std::mutex mutex_;
  std::vector<std::shared_ptr<ArrowStream>> active_;
  std::size_t next_part_ = 0;
  std::atomic<bool> paused_ = false;
};

}  // namespace

std::unique_ptr<Table> arrow_table(std::shared_ptr<const ArrowData> data, std::string label,
                                   const ReadOptions& options, const ReadContext& context) {
  return std::make_unique<ArrowTable>(std::move(data), std::move(label), options, context);
}

}  // namespace fedric::readers
