#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "basis/basis.h"
#include "basis/term_factor.h"
#include "core/gram/segment.h"

namespace fedric {

struct Level {
  /// The spelling that was seen first.
  std::string label;
  /// The number of rows with this level. May be negative in a table of changes.
  std::int64_t rows = 0;

  bool operator==(const Level&) const = default;
};

/// The levels of each categorical column, by the column's name and then by `level_key`.
using LevelTable = std::map<std::string, std::map<std::string, Level>>;

/// The normalised form of a label, which all spellings of one level share.
std::string level_key(const Basis& basis, std::string_view label);

/// The key as a finite number, or nullopt if it is not one.
std::optional<double> level_value(std::string_view key);

/// Merges the levels of `other` into `table`, adding `times` × their row counts.
void merge_levels(LevelTable& table, const LevelTable& other, std::int64_t times);

/// An error message for the first reference level in the formula that is missing from `levels`, or "".
std::string missing_reference(const Basis& basis, const LevelTable& levels);

/// Keys that name the state's columns, whatever their order and whichever levels a site has.
inline const std::string unit_key = "1";
std::string block_key(const Block& block, std::size_t inner, std::span<const std::string> level_keys);
std::string response_key(const std::string& response);

/// The columns of the state, for a basis and a set of levels, and which of them are terms.
///
/// The state has a column of ones, for the means; then each block, with every level; then the responses.
/// Contrasts are applied only here, by leaving the reference levels out of the terms. So a site may bring a
/// new reference level, or take the old one away, and the result is still that of a fresh fit.
class Layout {
 public:
  /// Throws InputError past the limit on columns.
  Layout(Basis basis, const LevelTable& levels);

  const Basis& basis() const { return basis_; }
  const std::vector<std::string>& keys() const { return keys_; }
  /// The state's column for each term, then for each response.
  const std::vector<std::size_t>& model_columns() const { return model_columns_; }
  /// The state's column for each term, then the last column, where a working state keeps its response.
  std::vector<std::size_t> working_columns() const;
  /// The number of state columns before the responses.
  std::size_t design_width() const;
  std::optional<std::size_t> offset_column() const { return offset_column_; }
  const std::vector<std::string>& terms() const { return terms_; }
  /// The names of the responses. A classifier has one for each class.
  const std::vector<std::string>& responses() const { return responses_; }
  /// Extracts the Gram matrix of the terms and responses from a segment in this layout. A classifier's
  /// response is +1 in the rows of its class and −1 in the others.
  SegmentView problem_gram(const Segment& state) const;

  /// Whether term k is the intercept.
  bool is_intercept(std::size_t k) const { return k == 0 && basis_.has_intercept(); }

  /// The block that term k is a column of.
  std::size_t block_of_term(std::size_t k) const;

  /// The factors of term k, in the order in which they first appear in the formula. The intercept has none.
  std::vector<TermFactor> factors_of_term(std::size_t k) const;

  /// The names that the reference levels would have as terms.
  const std::vector<std::string>& left_out() const { return left_out_; }
  /// Whether a term has this name, or would have it under another reference level.
  bool could_be_term(const std::string& name) const;

  /// Names a state column, for messages.
  std::string describe_column(std::size_t column) const;
  /// Within a block, the index within `width` varies fastest, then the level of each categorical in turn.
  std::size_t block_start(std::size_t block) const { return block_starts_[block]; }
  /// The first of the `width` columns that a row fills in a block. `ranks` has the rank of its level for each
  /// categorical variable.
  std::size_t cell_start(std::size_t block, std::span<const std::size_t> ranks) const;
  std::size_t level_count(std::size_t variable) const { return ranks_[variable].size(); }
  /// The key and label of each level, in rank order.
  const std::vector<std::pair<std::string, std::string>>& levels(std::size_t variable) const {
    return levels_[variable];
  }
  /// A level's sorted position: any chosen reference, then those of --level-order, then numbers by value,
  /// then text, ignoring case.
  std::optional<std::size_t> level_rank(std::size_t variable, const std::string& key) const;

 private:
  Basis basis_;
  std::vector<std::string> keys_, terms_, responses_, left_out_;
  std::vector<std::vector<std::pair<std::string, std::string>>> levels_;
  std::vector<std::size_t> model_columns_, block_starts_;
  std::optional<std::size_t> offset_column_;
  std::vector<std::map<std::string, std::size_t>> ranks_;
};

}  // namespace fedric
