#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "basis/operations.h"

namespace fedric {

/// An index into a Graph. A node's operands come before it.
using Node = std::uint32_t;

/// Functions of the input columns, with each common subexpression held once.
class Graph {
 public:
  struct Entry {
    Op op = Op::constant;
    std::array<Node, 3> operands{};
    /// The bits of a constant, or of the bias of `linear`.
    std::uint64_t bits = 0;
    /// Which input, which list, or which row of weights.
    std::uint32_t index = 0;

    double value() const;
    bool operator==(const Entry&) const = default;
  };
  struct Power {
    Node base;
    double exponent;
  };

  Node constant(double value);
  Node input(std::size_t variable);
  /// Folds constants and factors of one, and nothing that could hide a NaN.
  Node make(Op op, Node a, Node b = 0, Node c = 0);
  /// By multiplication where the exponent is a whole constant.
  Node power(Node base, Node exponent);
  /// The exponents are whole.
  Node monomial(std::span<const Power> powers);
  Node list(std::vector<Node> members);
  /// bias + weights · members. The weights must outlive the graph, or come from `keep`.
  Node linear(Node members, const double* weights, double bias);
  /// As the `linear` node `like`, on other members and without its bias.
  Node linear_like(Node like, Node members);
  const double* keep(std::vector<double> weights);

  std::size_t size() const { return entries_.size(); }
  const Entry& operator[](Node node) const { return entries_[node]; }
  /// For a list, its members. Valid until the graph grows.
  std::span<const Node> operands(Node node) const;
  const double* weights(Node node) const { return weights_[entries_[node].index]; }
  std::optional<double> constant_value(Node node) const;

  /// Counts work towards the limit that keeps time and memory bounded, and throws InputError past it.
  void spend(std::size_t steps);

 private:
  Node intern(const Entry& entry);
  Node& bucket(const Entry& entry);

  std::vector<Entry> entries_;
  /// Open addressing, at most half full.
  std::vector<Node> buckets_;
  std::vector<std::vector<Node>> lists_;
  std::map<std::vector<Node>, Node> list_nodes_;
  std::vector<const double*> weights_;
  std::vector<std::shared_ptr<const std::vector<double>>> kept_;
  std::size_t spent_ = 0;
};

}  // namespace fedric
