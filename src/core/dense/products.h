#pragma once

#include <cstddef>
#include <span>

#include "core/dense/aligned_array.h"

// The matrix product that wide models spend their time in: for their Gram matrix, and for its factor.
//
// A panel holds 8 vectors, interleaved: entry k of vector i is at [8k + i]. A product takes the dot product
// of each vector of some left panels with each vector of some right panels. Every step multiplies a number
// from the left by whole SIMD vectors from the right, so the sums stay in registers and need no sum across
// lanes.
namespace fedric {

inline constexpr std::size_t panel_width = 8;
/// The most panels on each side of one product, and the most entries of their vectors. The operands, the
/// result and the next operands then fit in a second-level cache.
inline constexpr std::size_t block_panels = 24, block_depth = 128;
inline constexpr std::size_t block_width = block_panels * panel_width;

constexpr std::size_t panels_for(std::size_t vectors) { return (vectors + panel_width - 1) / panel_width; }
constexpr std::size_t blocks_for(std::size_t vectors) { return (vectors + block_width - 1) / block_width; }

using PanelList = std::span<const double* const>;

/// Every panel must start on a cache line.
struct PanelProduct {
  PanelList left, right;
  std::size_t depth = 0;
  /// A panel for each right one. Its entry k belongs to the k-th of all the left vectors.
  std::span<double* const> out;
  /// Where the two lists are the same, only one triangle is needed: the left panels from the right one on, or
  /// up to it. The first may write to more of `out` than that, but the second does not.
  enum { all, from_right, up_to_right } part = all;
  /// The panels of the next product, and their depth. They are fetched into the cache meanwhile.
  PanelList ahead;
  std::size_t ahead_depth = 0;
};

/// Adds the products, rounded to doubles, to `out`, or subtracts them.
void add_products(const PanelProduct& product, bool subtracts = false);

/// What a product needs besides, to keep about 30 digits. GramKernel explains the method.
struct ExactOperands {
  /// The low halves of the result, and those of the left vectors, if they have any.
  std::span<double* const> out_lo;
  PanelList left_lo;
  /// For each vector, a number such that no partial sum exceeds the left's times the right's.
  const double *left_norms = nullptr, *right_norms = nullptr;
  /// Null, or for each panel whether it holds integers so small that doubles sum their products exactly.
  const char *left_is_whole = nullptr, *right_is_whole = nullptr;
};

/// Adds the products to `out` in double-double.
void add_exact_products(const PanelProduct& product, const ExactOperands& exact);

}  // namespace fedric
