#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "basis/basis.h"
#include "core/gram/segment.h"

namespace fedric {

struct Level {
  /// As first seen.
  std::string label;
  /// The rows that have it. A change may hold a negative number.
  std::int64_t rows = 0;

  bool operator==(const Level&) const = default;
};

/// The levels of each categorical column, by the column's name and then by `level_key`.
using LevelTable = std::map<std::string, std::map<std::string, Level>>;

/// What all spellings of a level share.
std::string level_key(const Basis& basis, std::string_view label);

/// The number that a level's key is, if it is one.
std::optional<double> level_value(std::string_view key);

/// Takes on the levels of `other`, and adds `times` its rows.
void merge_levels(LevelTable& table, const LevelTable& other, std::int64_t times);

/// A sentence on the first reference that the formula chooses and that is not among the levels, or "".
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
  /// The same with only the last response, whose column a working state uses for its own.
  std::vector<std::size_t> working_columns() const;
  /// The columns that come before those of the responses.
  std::size_t design_width() const;
  std::optional<std::size_t> offset_column() const { return offset_column_; }
  const std::vector<std::string>& terms() const { return terms_; }
  /// Those of the basis, or a classifier's one for each class.
  const std::vector<std::string>& responses() const { return responses_; }
  /// The Gram matrix of the terms and responses, from a segment in this layout. A class counts 1 in its own
  /// rows, and −1 in the others.
  Segment problem_gram(const Segment& state) const;

  /// Whether term k is the intercept.
  bool is_intercept(std::size_t k) const { return k == 0 && basis_.has_intercept(); }

  /// Whether a term has this name, or would have it under another reference level.
  bool could_be_term(const std::string& name) const;

  /// A column of the state, in words.
  std::string describe_column(std::size_t column) const;
  /// A block's columns run through its width fastest, then through its categoricals in turn.
  std::size_t block_start(std::size_t block) const { return block_starts_[block]; }
  /// The first of the `width` columns that a row fills in a block. `ranks` has the rank of its level for each
  /// categorical variable.
  std::size_t cell_start(std::size_t block, std::span<const std::size_t> ranks) const;
  std::size_t level_count(std::size_t variable) const { return ranks_[variable].size(); }
  /// By rank: each level's key and label.
  const std::vector<std::pair<std::string, std::string>>& levels(std::size_t variable) const {
    return levels_[variable];
  }
  /// A level's place: after a chosen reference, numbers by value, then text without regard to case.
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
