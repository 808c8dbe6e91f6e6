#include "node/readers/memory_table.h"

#include <algorithm>
#include <atomic>
#include <cmath>

#include "node/readers/array/transpose.h"
#include "node/readers/column_index.h"

namespace fedric {
namespace {

class MemoryTable final : public Table {
 public:
  explicit MemoryTable(MemoryRows rows) : rows_(std::move(rows)) {}

  const std::vector<std::string>& columns() const override { return rows_.names; }
  ColumnKind kind(std::size_t column) const override { return rows_.kinds[column]; }
  int digits(std::size_t column) const override {
    return rows_.digits.empty() ? double_digits : rows_.digits[column];
  }
  std::string unit(std::size_t column) const override {
    return rows_.units.empty() ? "" : rows_.units[column];
  }
  std::vector<std::string> notes() const override { return {}; }
  bool has_exact_levels() const override { return rows_.has_exact_levels; }
  bool rereadable() const override { return true; }
  void pause(bool paused) override { paused_ = paused; }
  std::uint64_t position() const override { return std::min<std::size_t>(next_, rows_.count); }
  void seek(std::uint64_t position) override { next_ = position; }

  void select(std::span<const Variable> variables) override {
    places_ = readers::match_columns(rows_.label, rows_.names, variables, true);
    selected_.reserve(variables.size());
    for (std::size_t j = 0; j < variables.size(); ++j)
      selected_.push_back(rows_.column(places_[j], variables[j]));
  }

  std::unique_ptr<Cursor> cursor() override { return std::make_unique<MemoryCursor>(*this); }

 private:
  class MemoryCursor final : public Cursor {
   public:
    explicit MemoryCursor(MemoryTable& table)
        : table_(table),
          rows_(table.rows_),
          capacity_(std::min<std::size_t>(1024, readers::batch_rows(table.selected_.size()))) {}

    Batch* next() override {
      if (table_.paused_) return nullptr;
      first_ = table_.next_.fetch_add(capacity_);
      if (first_ >= rows_.count) return nullptr;
      batch_.rows = std::min(capacity_, rows_.count - first_);
      batch_.values.reserve(table_.selected_.size(), batch_.rows);
      batch_.may_have_missing = false;
      for (std::size_t j = 0; j < table_.selected_.size();) j += copy_from(j);
      return &batch_;
    }

    const std::vector<std::string>& levels(std::size_t selected) const override {
      return table_.selected_[selected].levels;
    }
    Location locate(std::size_t row) const override {
      return {rows_.label, static_cast<std::int64_t>(place(row) + 1), true};
    }

   private:
    /// Copies column j, or the whole row-major matrix that starts there. Returns the column count.
    std::size_t copy_from(std::size_t j) {
      const std::span columns = std::span(table_.selected_).subspan(j);
      const double* const values = columns[0].values;
      const std::ptrdiff_t stride = columns[0].stride;
      if (const float* const singles = columns[0].singles) {
        double* const target = batch_.values[j];
        for (std::size_t r = 0; r < batch_.rows; ++r)
          target[r] = singles[static_cast<std::ptrdiff_t>(place(r)) * stride];
        check_column(j);
        return 1;
      }
      std::vector<double*> targets{batch_.values[j]};
      for (std::size_t k = 1; k < columns.size() && std::ssize(targets) < stride &&
                              columns[k].values == values + k && columns[k].stride == stride;
           ++k)
        targets.push_back(batch_.values[j + k]);
      if (rows_.chosen.empty() && stride > 1 && std::ssize(targets) == stride) {
        if (readers::transpose(values + first_ * targets.size(), batch_.rows, targets, 0))
          return targets.size();
      } else {
        targets.resize(1);
        for (std::size_t r = 0; r < batch_.rows; ++r)
          targets[0][r] = values[static_cast<std::ptrdiff_t>(place(r)) * stride];
      }
      for (std::size_t k = 0; k < targets.size(); ++k) check_column(j + k);
      return targets.size();
    }

    void check_column(std::size_t j) {
      const std::span values(batch_.values[j], batch_.rows);
      if (readers::all_finite(values)) return;
      batch_.may_have_missing = true;
      const auto infinite = std::ranges::find_if(values, [](double value) { return std::isinf(value); });
      if (infinite == values.end() || rows_.lenient) return;
      refuse_at(locate(static_cast<std::size_t>(infinite - values.begin()))
                    .in_column(rows_.names[table_.places_[j]]),
                "the value is infinite");
    }

    std::size_t place(std::size_t row) const {
      return rows_.chosen.empty() ? first_ + row : rows_.chosen[first_ + row];
    }

    MemoryTable& table_;
    const MemoryRows& rows_;
    std::size_t capacity_;
    Batch batch_;
    std::size_t first_ = 0;
  };

  MemoryRows rows_;
  std::vector<std::size_t> places_;
  std::vector<MemoryColumn> selected_;
  std::atomic<std::size_t> next_ = 0;
  std::atomic<bool> paused_ = false;
};

}  // namespace

std::unique_ptr<Table> memory_table(MemoryRows rows) {
  return std::make_unique<MemoryTable>(std::move(rows));
}

}  // namespace fedric
