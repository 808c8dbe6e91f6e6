#pragma once

#include <cmath>
#include <functional>
#include <limits>
#include <memory>

#include "core/simulation/dense_rows.h"
#include "model/kind/pass.h"
#include "node/answers.h"
#include "node/options.h"
#include "support/activity.h"

namespace fedric {

class Gate;
class SiteRows;
class Table;

/// A file of a simulation, or rows in memory, with its row options and its weight.
struct SimulatedShard {
  Shard shard;
  RowSpec row_spec;
  std::optional<double> weight;
};

/// The used columns of one shard, read through its gate into memory. Rows are known by their places in it.
class LoadedShard {
 public:
  struct Column {
    Variable variable;
    std::vector<double> values;
    std::vector<std::string> levels;
    /// Its place in the file.
    std::size_t place = 0;
    /// See Table::digits.
    int digits = std::numeric_limits<double>::digits;
    std::string unit;
  };

  /// `job`, `options` and `activity` must outlive this.
  LoadedShard(SimulatedShard given, const JobDescription& job, const NodeOptions& options,
              Activity& activity);
  ~LoadedShard();

  const SimulatedShard& given() const { return given_; }
  const std::string& label() const { return given_.shard.path; }

  /// As Gate::survey, but it throws a fault.
  Survey survey(const std::vector<std::string>& needed, bool all_columns,
                const std::vector<std::string>& ambiguous);
  /// Reads the columns of the basis to their end, and the column `by`, which test rows may lack. Returns "",
  /// or else a column whose type was guessed wrongly from the first rows, and must be surveyed in full.
  std::string load(const Basis& basis, const std::string& by, bool is_for_testing);
  /// As Gate::locally.
  std::vector<std::string> locally(const std::function<std::vector<Note>(SiteRows&)>& work);

  const std::vector<std::string>& notes() const { return notes_; }
  std::size_t rows() const { return rows_; }
  /// The rows that a model would learn from, in order; and their levels.
  const std::vector<std::size_t>& usable() const { return usable_; }
  bool is_usable(std::size_t row) const { return !std::isnan(responses_[row]); }
  const LevelTable& levels() const { return levels_; }
  /// The first column of the responses; for a class, an index into `class_keys`.
  double response(std::size_t row) const { return responses_[row]; }
  const std::vector<std::string>& class_keys() const { return class_keys_; }
  /// Each is null if it was not read.
  const Column* column(const Variable& variable) const;
  const Column* split_column() const { return columns_.size() > used_ ? &columns_.back() : nullptr; }
  std::int64_t value_bytes() const { return static_cast<std::int64_t>(rows_ * used_ * sizeof(double)); }

  /// True if the basis reads `site`, and the shard has no such column until one is added.
  bool lacks_site() const { return lacks_site_; }
  void add_site_column(std::vector<double> codes, std::vector<std::string> names);

  /// If it `is_guarded`, the source is under the shard's policy. This must outlive it.
  std::shared_ptr<const Source> source(std::vector<std::size_t> rows, bool is_guarded) const;
  /// The segment of some rows; and the sums of a pass over them, for a site of this weight.
  Sums sums(const Basis& basis, std::vector<std::size_t> rows) const;
  Sums sums(const Basis& basis, std::vector<std::size_t> rows, const PassRequest& pass,
            const SumWeight& sum_weight) const;
  /// Writes the terms and the responses of some usable rows to their `places` in `out`.
  void evaluate(const Layout& layout, std::vector<std::size_t> chosen, RowPlaces places,
                DenseRows& out) const;
  /// The used columns of some rows.
  std::string csv(const Basis& basis, std::span<const std::size_t> rows) const;

 private:
  class PartSource;

  [[noreturn]] void raise(const Fault& fault) const;
  void read(Table& table, const std::vector<Variable>& variables);
  void find_usable_rows(const Basis& basis);
  RowSpec own_row_spec() const;
  template <typename Work>
  auto with_rows(const Basis& basis, std::vector<std::size_t> rows, const Work& work) const;

  SimulatedShard given_;
  Precision precision_;
  Activity& activity_;
  std::unique_ptr<Gate> gate_;
  /// Those that the formula uses, and then any that the split does.
  std::vector<Column> columns_;
  /// For each name among the used columns, the places of those that have it, in their several roles.
  std::vector<std::vector<std::size_t>> roles_;
  std::size_t used_ = 0, rows_ = 0;
  bool has_exact_levels_ = false;
  bool lacks_site_ = false;
  std::vector<std::size_t> usable_;
  std::vector<double> responses_;
  std::vector<std::string> class_keys_, notes_;
  LevelTable levels_;
};

}  // namespace fedric
