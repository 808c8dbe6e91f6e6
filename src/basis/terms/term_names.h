#pragma once

#include <span>
#include <string>
#include <unordered_set>
#include <vector>

#include "basis/term_factor.h"
#include "basis/terms/factor.h"

namespace fedric {

/// Names the columns of blocks: short (x^2) by default, or in full (poly(x, 3)[2]) if short names clash.
class TermNames {
 public:
  /// A factor of a block.
  struct Part {
    FactorId factor;
    /// For a categorical, its index in the `levels` passed to `name`. Otherwise its stride in `inner`.
    std::size_t position;
  };

  /// The parts are in the order written, and the intercept has none.
  void add_block(std::vector<Part> parts, std::size_t width, const Factors& factors);
  /// Call this after adding the last block.
  void settle_clashes();

  std::string name(std::size_t block, std::size_t inner, std::span<const std::string> levels) const;
  /// `levels` has the rank and the label of a level for each categorical.
  std::vector<TermFactor> factors(std::size_t block, std::size_t inner,
                                  std::span<const std::pair<std::size_t, std::string>> levels) const;

 private:
  struct FactorNames {
    bool categorical = false;
    std::vector<std::string> brief;
    /// A full name is the label, with the column's number if it is a basis.
    std::string label;
    bool numbered = false;
    /// What R calls it. Empty for a basis whose columns R lacks, or has in another order.
    std::string variable;
    bool is_condition = false;
  };
  struct Entry {
    std::vector<Part> parts;
    std::size_t width;
    bool in_full = false;
  };

  /// Marks the blocks whose names clash to be named in full. Returns false if there is no clash.
  bool mark_clashes();

  std::vector<FactorNames> factors_;
  std::vector<Entry> blocks_;
  /// Short names such as X[0], which could clash with the name of a level of X.
  std::unordered_set<std::string> bracketed_;
};

}  // namespace fedric
