#pragma once

#include <cstddef>
#include <span>

#include "core/arithmetic/wide_vector.h"
#include "core/dense/products.h"

// The work around a product of panels, which products.h describes.
namespace fedric {

/// Makes a panel of up to 8 vectors, from their entry `first` on. The vectors that are missing are zero.
void pack_panel(std::span<const double* const> vectors, std::size_t first, std::size_t depth, double* panel);

/// A run of the entries of some vectors, in other units: entry k becomes (value − shifts[k])·scales[k].
struct ScaledEntries {
  std::span<const double* const> vectors;
  std::size_t first, count;
  const double *shifts, *scales;
};
/// Makes panels of those vectors, of which the last is filled up with copies of its first.
void pack_scaled(const ScaledEntries& entries, std::span<double* const> panels);
/// Makes panels of their transpose, which has a vector for each entry.
void pack_scaled_transpose(const ScaledEntries& entries, std::span<double* const> panels);

/// Sets the weighted sum, and sum of squares, of each of a panel's vectors. `weights` may be empty. Returns
/// whether every entry is an integer.
bool sum_panel(const double* panel, std::span<const double> weights, std::size_t depth, double* sums,
               double* squares);

/// For so many panels' vectors, norms = factor·√squares.
void norms_of(const double* squares, std::size_t panels, double factor, double* norms);

/// Multiplies entry k of each vector by weights[k]. `lo` takes what the rounding lost, unless it is null.
void weigh_panel(const double* panel, const WideVector& weights, double* hi, double* lo);

/// Adds one entry of each of `count` vectors, whose panels are `stride` apart, to an array of double-doubles.
/// `from_lo` may be null. Meanwhile it fetches the part of the array that lies `ahead`.
void add_across_panels(const double* from_hi, const double* from_lo, std::size_t stride, std::size_t count,
                       double* hi, double* lo, std::size_t ahead);

/// Replaces the first 8 entries of each of a panel's vectors, v, by L⁻¹v. The panel `lower` holds the rows of
/// L, and `inverses` one over each of its pivots.
void substitute_forward(const double* lower, const double* inverses, double* panel);

/// One step of v ← L⁻ᵀv, for each of a panel's vectors. It finishes the entries from `first` to `first` + 8,
/// and takes their share out of the earlier ones. `lower` holds those 8 rows of L.
void substitute_backward(const double* lower, const double* inverses, std::size_t first, double* panel);

}  // namespace fedric
