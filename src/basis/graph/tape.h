#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "basis/graph/graph.h"
#include "core/gram/columns.h"

namespace fedric {

/// The part of a graph that some outputs need, as a list of operations on columns.
///
/// Rows are taken a tile at a time and a temporary's room is reused after its last reader, so the working
/// memory stays in cache and does not depend on the number of rows.
class Tape {
 public:
  /// The graph's weights must outlive the tape.
  Tape(const Graph& graph, std::span<const Vertex> outputs);

  /// An output that is a plain input is that input's pointer.
  Columns run(Columns inputs, std::size_t rows);

 private:
  /// An index into `places_`.
  using Place = std::uint32_t;

  struct Step {
    Op op;
    Place out;
    /// For a list, where its members start in `members_`.
    std::array<Place, 3> operands;
    std::uint32_t list_size;
    double bias;
    const double* weights;
  };
  /// A place that moves along a column of the inputs or the results.
  struct Window {
    Place place;
    std::size_t column;
  };
  struct Output {
    bool is_input;
    std::size_t column;
  };

  class Planner;

  void run_step(const Step& step, std::size_t rows);

  std::vector<Step> steps_;
  std::vector<Place> members_;
  std::vector<Window> reads_, writes_;
  std::vector<Output> outputs_;
  std::size_t tile_ = 0;

  std::vector<const double*> places_;
  /// The same addresses, for the places that steps write.
  std::vector<double*> targets_;
  std::vector<const double*> gathered_, results_;
  std::vector<double> scratch_;
  ColumnBuffer computed_;
};

}  // namespace fedric
