#pragma once

#include <span>
#include <string>
#include <unordered_set>
#include <vector>

#include "basis/terms/factor.h"

namespace fedric {

/// Names the columns of blocks: briefly, as in x^2, or in full, as in poly(x, 3)[2], where the brief names of
/// two blocks would clash.
class TermNames {
 public:
  /// A factor of a block.
  struct Part {
    FactorId factor;
    /// For a categorical, which of the block's levels is its own. Otherwise the step of `inner` between its
    /// columns.
    std::size_t position;
  };

  /// The parts are in the order written, and the intercept has none.
  void add_block(std::vector<Part> parts, std::size_t width, const Factors& factors);
  /// To be called after the last block.
  void settle_clashes();

  std::string name(std::size_t block, std::size_t inner, std::span<const std::string> levels) const;

 private:
  struct Spellings {
    bool categorical = false;
    std::vector<std::string> brief;
    /// A full name is the label, with the column's number if it is a basis.
    std::string label;
    bool numbered = false;
  };
  struct Entry {
    std::vector<Part> parts;
    std::size_t width;
    bool in_full = false;
  };

  /// Has the blocks whose names clash spelt in full. False if there are none.
  bool mark_clashes();

  std::vector<Spellings> factors_;
  std::vector<Entry> blocks_;
  /// Brief names such as X[0], which a level of X could also get.
  std::unordered_set<std::string> bracketed_;
};

}  // namespace fedric
