#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "basis/evaluator.h"
#include "model/kind/kind.h"
#include "model/kind/site_data.h"
#include "model/ledger/ledger.h"
#include "node/readers/table.h"
#include "node/rows/file_columns.h"
#include "node/rows/stated_uncertainties.h"

namespace fedric {

/// One thread's rows of a table: parsed, cleared of incomplete ones, checked and evaluated.
class RowReader final : public RowContext {
 public:
  enum class Purpose {
    learn,     ///< keep the complete rows of positive weight
    predict,   ///< read the terms' variables only; a row without a weight has weight 0
    stream,    ///< keep the rows that can be predicted; one that cannot be learned from has weight 0
    compare,   ///< read the terms' variables and the responses, which may be NaN
    describe,  ///< keep every row that has a class, and evaluate nothing
  };
  /// How the readers of a table get what they need from its columns.
  static Deriver deriver(const Table& table, const Basis& basis, const RowSpec& row_spec, Purpose purpose);
  /// Selects those columns. Call it once, before making them.
  static void select(Table& table, const Basis& basis, const RowSpec& row_spec, Purpose purpose);

  /// If `file` is given, it takes each batch as it was read.
  RowReader(Table& table, const Basis& basis, const RowSpec& row_spec, Purpose purpose,
            FileColumns* file = nullptr);

  /// Null at the end. The rows before a bad one are returned before its InputError is thrown.
  const Rows* next();

  /// The rows that the last batch had in the file, and where each kept one stood among them.
  std::size_t batch_rows() const { return batch_rows_; }
  std::size_t position(std::size_t row) const { return kept_.empty() ? row : kept_[row]; }
  Location locate(std::size_t row) const override;
  /// Rows left out so far, other than by --where.
  std::int64_t dropped() const { return dropped_; }
  /// The sum so far of a hash of each row with its group, which the row's own hash leaves out. 0 if no column
  /// only groups the rows.
  std::uint64_t grouping() const { return grouping_; }
  /// The rows so far whose weight the kind of model takes for a count, but is not one.
  std::int64_t fractional_rows() const { return fractional_rows_; }
  const std::vector<LevelName>& levels(std::size_t variable) const override { return levels_[variable]; }

  /// For one of RowSpec::kept: the texts so far, and for each row that the last batch had in the file, an
  /// index into them or NaN.
  const std::vector<std::string>& kept_texts(std::size_t k) const {
    return cursor_->levels(first_kept() + k);
  }
  const double* kept_codes(std::size_t k) const { return batch_->values[first_kept() + k]; }

  bool is_site(std::size_t variable) const override { return deriver_.is_site(variable); }
  const std::map<std::string, bool>& comparisons() const { return deriver_.comparisons(); }

 private:
  std::vector<char> unselected(Batch& batch);
  void drop_incomplete(Batch& batch);
  void weigh_by_uncertainty(const Batch& batch, const std::vector<char>& missing);
  std::size_t first_uncertainty() const { return selected_.size() + (conditional_ ? 1 : 0); }
  std::size_t first_kept() const { return first_uncertainty() + uncertainties_.size(); }
  bool is_response(std::size_t j) const { return j >= basis_.inputs() && j < basis_.variables().size(); }
  void update_levels();
  void hash(Batch& batch);
  void clip(Batch& batch);
  void check_finite();
  void check_responses();
  void check_follow_up();
  void count_fractional_weights();
  bool only_groups(std::size_t j) const {
    return j < basis_.variables().size() && basis_.variables()[j].only_groups &&
           selected_[j] == basis_.variables()[j];
  }
  void stop_at(std::size_t row, const std::string& cause);

  Basis basis_;
  Purpose purpose_;
  /// Null unless the responses must lie in a family's domain.
  const Kind* kind_;
  Evaluator evaluator_;
  /// The evaluator's variables, then the weight column if there is one.
  std::vector<Variable> selected_;
  bool weighted_ = false, conditional_ = false, left_out_ = false, solves_ = false;
  StatedUncertainties uncertainties_;
  Deriver deriver_;
  std::unique_ptr<Cursor> cursor_;
  Batch* batch_ = nullptr;
  FileColumns* file_;

  Rows rows_;
  std::size_t batch_rows_ = 0;
  std::int64_t dropped_ = 0, fractional_rows_ = 0;
  std::uint64_t grouping_ = 0;
  std::vector<std::size_t> kept_;
  std::vector<double> weights_;
  /// The public bounds of each variable, if the rows are clipped to them.
  std::optional<std::vector<std::optional<PublicBounds::Range>>> ranges_;
  std::vector<char> clipped_;
  std::optional<Fault> pending_error_;

  std::vector<std::vector<LevelName>> levels_;
  std::vector<std::vector<double>> level_tokens_, token_columns_;
  std::vector<std::uint64_t> column_keys_, hashes_;
};

}  // namespace fedric
