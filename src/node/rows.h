#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <string>
#include <vector>

#include "basis/evaluator.h"
#include "node/readers/table.h"

namespace fedric {

/// What a shard's rows measure, and which column weighs them.
struct Measure {
  std::string linear_operator = "u";
  std::string weight_column;

  bool operator==(const Measure&) const = default;
};

/// The names of the columns that a basis reads.
std::vector<std::string> column_names(const Basis& basis);

/// Evaluated rows.
struct Rows {
  std::size_t count = 0;
  /// As Evaluator gives them: the blocks' columns, then the responses.
  Columns values;
  /// By variable; a categorical one holds indices into RowReader::levels.
  Columns variables;
  /// Null if every weight is 1.
  const double* weights = nullptr;
  const std::uint64_t* hashes = nullptr;
};

/// One thread's rows of a table: parsed, cleared of incomplete ones, checked and evaluated.
class RowReader {
 public:
  enum class Purpose {
    learn,    ///< keep the complete rows of positive weight
    predict,  ///< read the terms' variables only
    stream,   ///< keep the rows that can be predicted; one that cannot be learned from has weight 0
  };
  struct LevelName {
    std::string key, label;
  };

  /// The columns that the readers of a table need.
  static std::vector<Variable> variables(const Basis& basis, const Measure& measure, Purpose purpose);
  /// Selects them. Call it once, before making them.
  static void select(Table& table, const Basis& basis, const Measure& measure, Purpose purpose);

  /// `file` is for messages.
  RowReader(Table& table, const Basis& basis, const Measure& measure, Purpose purpose, std::string file);

  /// Null at the end. The rows before a bad one are returned before its InputError is thrown.
  const Rows* next();

  /// The rows that the last batch had in the file, and where each kept one stood among them.
  std::size_t batch_rows() const { return batch_rows_; }
  std::size_t position(std::size_t row) const { return kept_.empty() ? row : kept_[row]; }
  /// "file, line 12".
  std::string locate(std::size_t row) const;
  /// Rows left out so far.
  std::int64_t dropped() const { return dropped_; }
  const std::vector<LevelName>& levels(std::size_t variable) const { return levels_[variable]; }

 private:
  void drop_incomplete(Batch& batch);
  void update_levels();
  void hash(Batch& batch);
  void check_finite();
  void stop_at(std::size_t row, const std::string& cause);

  Basis basis_;
  Purpose purpose_;
  std::string file_;
  Evaluator evaluator_;
  /// The evaluator's variables, then the weight column if there is one.
  std::vector<Variable> selected_;
  bool weighted_ = false;
  std::unique_ptr<Cursor> cursor_;

  Rows rows_;
  std::size_t batch_rows_ = 0;
  std::int64_t dropped_ = 0;
  std::vector<std::size_t> kept_;
  std::vector<double> weights_;
  std::exception_ptr pending_error_;

  std::vector<std::vector<LevelName>> levels_;
  std::vector<std::vector<double>> level_tokens_, token_columns_;
  std::vector<std::uint64_t> column_keys_, hashes_;
};

}  // namespace fedric
