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

/// Functions of the input columns, with each common subexpression held once.
class Graph {
 public:
  struct Entry {
    Op op = Op::constant;
    std::array<Vertex, 3> operands{};
    /// The bits of a constant, or of the bias of `linear`.
    std::uint64_t bits = 0;
    /// Which input, which list, or which row of weights.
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
  /// Folds constants and factors of one, and nothing that could hide a NaN.
  Vertex make(Op op, Vertex a, Vertex b = 0, Vertex c = 0);
  /// By multiplication where the exponent is a whole constant.
  Vertex power(Vertex base, Vertex exponent);
  /// The exponents are whole.
  Vertex monomial(std::span<const Power> powers);
  Vertex list(std::vector<Vertex> members);
  /// bias + weights · members. The weights must outlive the graph, or come from `keep`.
  Vertex linear(Vertex members, const double* weights, double bias);
  /// As the `linear` vertex `like`, on other members and without its bias.
  Vertex linear_like(Vertex like, Vertex members);
  const double* keep(std::vector<double> weights);

  std::size_t size() const { return entries_.size(); }
  const Entry& operator[](Vertex vertex) const { return entries_[vertex]; }
  /// For a list, its members. Valid until the graph grows.
  std::span<const Vertex> operands(Vertex vertex) const;
  const double* weights(Vertex vertex) const { return weights_[entries_[vertex].index]; }
  std::optional<double> constant_value(Vertex vertex) const;

  /// Counts work towards the limit that keeps time and memory bounded, and throws InputError past it.
  void spend(std::size_t steps);

 private:
  Vertex intern(const Entry& entry);
  Vertex& bucket(const Entry& entry);

  std::vector<Entry> entries_;
  /// Open addressing, at most half full.
  std::vector<Vertex> buckets_;
  std::vector<std::vector<Vertex>> lists_;
  std::map<std::vector<Vertex>, Vertex> list_vertices_;
  std::vector<const double*> weights_;
  std::vector<std::shared_ptr<const std::vector<double>>> kept_;
  std::size_t spent_ = 0;
};

}  // namespace fedric
