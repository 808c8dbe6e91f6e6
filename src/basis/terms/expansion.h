#pragma once

#include <string>
#include <vector>

#include "basis/basis.h"
#include "basis/curves/named_curves.h"
#include "basis/graph/expression.h"
#include "basis/graph/graph.h"
#include "basis/terms/term_names.h"

namespace fedric {

/// Never moved, since the graph points at the weights in `spec`.
struct Basis::Expansion {
  BasisSpec spec;
  Variables variables;
  std::size_t inputs = 0;
  std::vector<std::string> responses;
  bool computes_responses = false;
  /// The first so many responses are the formula's own, in a basis that builds on this one too.
  std::size_t written_responses = 0;
  std::optional<std::size_t> group;
  std::optional<FollowUp> follow_up;
  std::vector<Block> blocks;
  TermNames names;
  /// As in Factors.
  std::map<std::string, std::string> references;
  std::map<std::string, std::vector<std::string>> orders;

  Graph graph;
  /// Each block's columns in turn.
  std::vector<Vertex> term_vertices;
  std::vector<Vertex> response_vertices;

  /// The right side of a nonlinear model.
  struct Curve {
    /// A simulator has none.
    std::optional<Vertex> value;
    /// In the order of the spec's.
    std::vector<Vertex> parameters;
    /// For each parameter with no starting value: its place, and the block of its named curve's input.
    struct Guess {
      std::size_t parameter;
      ParameterRole role;
      std::size_t block;
    };
    std::vector<Guess> guesses;
  };
  std::optional<Curve> curve;
};

}  // namespace fedric
