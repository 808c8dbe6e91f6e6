#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "basis/graph/graph.h"
#include "basis/graph/tape.h"

namespace fedric {

/// The inverse of a function of one input, such as log(p), 1/T or sqrt(x + 1).
class Inverse {
 public:
  /// None unless the vertex is one input under logarithms, exponentials, roots and arithmetic with constants.
  static std::optional<Inverse> of(const Graph& graph, Vertex vertex);

  /// The index of that input.
  std::size_t input() const { return input_; }
  bool is_identity() const { return steps_.empty(); }

  /// The input at which the function has this value.
  double operator()(double value) const;
  /// The inputs at which it lies from `lower` to `upper`, in ascending order. An end is infinite if a pole or
  /// the edge of the domain lies between it and `middle`.
  std::pair<double, double> interval(double lower, double middle, double upper) const;

  /// One operation on the value so far.
  struct Step {
    Op op;
    /// The other operand, if the operation has two.
    double constant = 0;
    bool is_constant_first = false;

    double operator()(double value) const;
  };
  const std::vector<Step>& steps() const { return steps_; }

 private:
  std::vector<Step> steps_;
  std::size_t input_ = 0;
};

/// The derivative of an Inverse.
class InverseSlope {
 public:
  explicit InverseSlope(const Inverse& inverse);

  double operator()(double value);

 private:
  Tape tape_;
};

}  // namespace fedric
