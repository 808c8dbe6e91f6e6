#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "basis/derivation.h"
#include "model/ledger/ledger.h"
#include "node/readers/table.h"

namespace fedric {

/// Whether a shard with these columns is weighted by an expression, and not by the column of that name.
bool weighs_by_expression(const RowSpec& row_spec, std::span<const std::string> columns);

/// The columns that the row options read. `by_expression` says that the weight is not a plain column.
std::vector<std::string> row_spec_columns(const RowSpec& row_spec, bool by_expression);

/// Gives a table the values that are none of its columns: derived variables, the site's name, a weight that
/// is an expression, the stated uncertainties, and the condition that selects rows.
class Deriver {
 public:
  /// Its batches have the `variables`; then whichever `row_spec` has of the weight, the condition, the stated
  /// uncertainties and the kept columns.
  Deriver(const Table& table, const std::vector<Variable>& variables, const RowSpec& row_spec,
          bool case_sensitive);

  /// What to select from the table.
  const std::vector<Variable>& columns() const { return columns_; }
  /// The columns of its batches: those that it was asked for, and then those from which it derives them.
  std::size_t width() const { return slots_.size(); }
  const Variable& variable(std::size_t place) const { return slots_[place].variable; }
  /// Whether a column of its batches is one of the table's, or is the site's name.
  bool is_column(std::size_t place) const { return slots_[place].source == Source::column; }
  bool is_site(std::size_t place) const { return slots_[place].source == Source::site; }
  bool needs_site() const;

  /// Each comparison with text, and whether its cursor has met that text.
  const std::map<std::string, bool>& comparisons() const { return comparisons_; }

  /// Takes one of the table's cursors. This must outlive the result.
  std::unique_ptr<Cursor> over(std::unique_ptr<Cursor> cursor) const;

 private:
  enum class Source { column, site, unknown, derived, weight };
  struct Slot {
    Variable variable;
    Source source = Source::column;
    std::shared_ptr<const Derivation> derivation;
    /// The index in `columns_`.
    std::size_t column = 0;
    /// See Table::digits. Set only for the input of a derivation.
    int digits = double_digits;
    /// True for a comparison with a level that a model has, which no user has spelt.
    bool is_known_level = false;
    /// The slots that the derivation reads, which all come later.
    std::vector<std::size_t> inputs;
  };
  class Derived;

  std::vector<Slot> slots_;
  std::vector<Variable> columns_;
  mutable std::map<std::string, bool> comparisons_;
  std::string site_;
  bool case_sensitive_, unlimited_, has_exact_levels_, plain_ = true;
};

}  // namespace fedric
