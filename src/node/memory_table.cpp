#include "node/memory_table.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <map>

#include "core/refuse.h"

namespace fedric {
namespace {

constexpr std::size_t batch_rows = 1024;

class MemoryTable final : public Table {
 public:
  MemoryTable(std::string name, const std::vector<MemoryColumn>& columns, std::vector<std::size_t> rows)
      : name_(std::move(name)), rows_(std::move(rows)) {
    for (const MemoryColumn& column : columns) {
      auto& roles = columns_[column.variable.name];
      if (roles.empty()) names_.push_back(column.variable.name);
      roles[column.variable.role] = column;
    }
  }

  const std::vector<std::string>& columns() const override { return names_; }
  ColumnKind kind(std::size_t) const override { return ColumnKind::unknown; }
  std::vector<std::string> notes() const override { return {}; }
  bool rereadable() const override { return true; }
  void pause(bool paused) override { paused_ = paused; }
  std::uint64_t position() const override { return std::min<std::size_t>(next_, rows_.size()); }
  void seek(std::uint64_t position) override { next_ = position; }

  void select(std::span<const Variable> variables) override {
    for (const Variable& variable : variables) {
      const auto found = columns_.find(variable.name);
      if (found == columns_.end() || !found->second.contains(variable.role)) {
        refuse("{} has no column '{}'", name_, variable.name);
      }
      selected_.push_back(found->second.at(variable.role));
    }
  }

  std::unique_ptr<Cursor> cursor() override { return std::make_unique<MemoryCursor>(*this); }

 private:
  class MemoryCursor final : public Cursor {
   public:
    explicit MemoryCursor(MemoryTable& table) : table_(table) {}

    Batch* next() override {
      if (table_.paused_) return nullptr;
      first_ = table_.next_.fetch_add(batch_rows);
      if (first_ >= table_.rows_.size()) return nullptr;
      batch_.rows = std::min(batch_rows, table_.rows_.size() - first_);
      batch_.values.reserve(table_.selected_.size(), batch_.rows);
      for (std::size_t j = 0; j < table_.selected_.size(); ++j) {
        const MemoryColumn& column = table_.selected_[j];
        for (std::size_t r = 0; r < batch_.rows; ++r) {
          const double value = batch_.values[j][r] = column.values[table_.rows_[first_ + r]];
          if (std::isinf(value))
            refuse("{}, {}: '{}' is infinite", table_.name_, locate(r), column.variable.name);
        }
      }
      return &batch_;
    }

    const std::vector<std::string>& levels(std::size_t selected) const override {
      return *table_.selected_[selected].levels;
    }
    std::string locate(std::size_t row) const override {
      return fmt::format("row {}", table_.rows_[first_ + row] + 1);
    }

   private:
    MemoryTable& table_;
    Batch batch_;
    std::size_t first_ = 0;
  };

  std::string name_;
  std::vector<std::size_t> rows_;
  std::vector<std::string> names_;
  std::map<std::string, std::map<Role, MemoryColumn>> columns_;
  std::vector<MemoryColumn> selected_;
  std::atomic<std::size_t> next_ = 0;
  std::atomic<bool> paused_ = false;
};

}  // namespace

std::unique_ptr<Table> memory_table(std::string name, const std::vector<MemoryColumn>& columns,
                                    std::vector<std::size_t> rows) {
  return std::make_unique<MemoryTable>(std::move(name), columns, std::move(rows));
}

}  // namespace fedric
