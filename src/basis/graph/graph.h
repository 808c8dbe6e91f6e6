#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "basis/graph/operations.h"

namespace fedric {

/// An index into a Graph. A vertex's operands come before it.
using Vertex = std::uint32_t;

/// An expression graph over the input columns, in which each common subexpression is stored once.
class Graph {
 public:
  struct Entry {
    Op op = Op::constant;
    std::array<Vertex, 3> operands{};
    /// The bits of a constant, or of the bias of `linear`.
    std::uint64_t bits = 0;
    /// The index of the input, the list, or the row of weights.
    std::uint32_t index = 0;

    double value() const;
    bool operator==(const Entry&) const = default;
  };
  struct Power {
    Vertex base;
    double exponent;
  };

  Vertex constant(double value);
  Vertex input(std::size_t variable);
  /// Folds constants and factors of one. Makes no simplification that could hide a NaN, such as 0·x = 0.
  Vertex make(Op op, Vertex a, Vertex b = 0, Vertex c = 0);
  /// Uses multiplication if the exponent is an integer constant.
  Vertex power(Vertex base, Vertex exponent);
  /// The exponents must be integers.
  Vertex monomial(std::span<const Power> powers);
  Vertex list(std::vector<Vertex> members);
  /// bias + weights · members. The weights must outlive the graph, or come from `keep`.
  Vertex linear(Vertex members, const double* weights, double bias);
  /// Applies the weights of the `linear` vertex `like` to other members, with no bias.
  Vertex linear_like(Vertex like, Vertex members);
  const double* keep(std::vector<double> weights);

  std::size_t size() const { return entries_.size(); }
  const Entry& operator[](Vertex vertex) const { return entries_[vertex]; }
  /// The operands of a vertex, or the members of a list. Valid until the graph grows.
  std::span<const Vertex> operands(Vertex vertex) const;
  const double* weights(Vertex vertex) const { return weights_[entries_[vertex].index]; }
  std::optional<double> constant_value(Vertex vertex) const;
  /// For each vertex, whether it is one of `outputs` or one of them is computed from it.
  std::vector<bool> needed_by(std::span<const Vertex> outputs) const;

  /// Counts work towards the limit that keeps time and memory bounded, and throws InputError past it.
  void spend(std::size_t steps);

 private:
  Vertex intern(const Entry& entry);
  Vertex& bucket(const Entry& entry);

  std::vector<Entry> entries_;
  /// A hash table with open addressing, at most half full.
  std::vector<Vertex> buckets_;
  std::vector<std::vector<Vertex>> lists_;
  std::map<std::vector<Vertex>, Vertex> list_vertices_;
  std::vector<const double*> weights_;
  std::vector<std::shared_ptr<const std::vector<double>>> kept_;
  std::size_t spent_ = 0;
};

}  // namespace fedric
