#pragma once

#include <cmath>

#include "model/model.h"

// Arithmetic on the Gram matrices that later rounds return.
namespace fedric {

/// The power of two that brings a column of the plain state to about unit length. A pass that sends a matrix
/// among its values scales it so, since the masks have a fixed range.
inline double mask_scale(const Model& model, std::size_t column) {
  const double squares = model.state(column, column).hi;
  return squares > 0 ? std::ldexp(1, -std::ilogb(squares) / 2) : 1;
}

/// Multiplies row and column k by scales[k] to this `power`, which is 1 or −1.
inline Segment scaled(Segment matrix, std::span<const double> scales, int power) {
  const auto factor = [&](std::size_t k) { return power > 0 ? scales[k] : 1 / scales[k]; };
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) matrix.set(i, j, matrix(i, j) * factor(i) * factor(j));
  }
  return matrix;
}

/// Turns the last column of a Gram matrix from the working residual into the working response, by adding Φθ.
/// Coefficient k belongs to columns[k], or to column k if that list is empty.
inline void add_fit_to_residual(Segment& gram, const WideVector& theta,
                                std::span<const std::size_t> columns) {
  const auto with_fit = [&](std::size_t column) {
    DoubleDouble sum;
    for (std::size_t k = 0; k < theta.size(); ++k)
      sum += gram(column, columns.empty() ? k : columns[k]) * theta[k];
    return sum;
  };
  const std::size_t last = gram.size() - 1;
  const DoubleDouble squares = gram(last, last) + with_fit(last);
  for (std::size_t j = 0; j < last; ++j) gram.add(last, j, with_fit(j));
  gram.set(last, last, squares + with_fit(last));
}

/// The working state in a layout, from the matrix [information, score; score, anything] at `theta`.
inline Segment working_state(const Layout& layout, const Segment& derivatives, const WideVector& theta) {
  const std::vector<std::size_t> columns = layout.working_columns();
  Segment state(layout.keys().size());
  for (std::size_t i = 0; i < columns.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) state.set(columns[i], columns[j], derivatives(i, j));
  }
  add_fit_to_residual(state, theta, layout.model_columns());
  return state;
}

}  // namespace fedric
