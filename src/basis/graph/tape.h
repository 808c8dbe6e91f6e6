#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "basis/graph/graph.h"
#include "core/gram/columns.h"

namespace fedric {

/// The part of a graph that some outputs need, as a list of operations on columns.
///
/// Rows are processed a tile at a time, and a temporary's slot is reused after its last reader, so the
/// working memory stays in cache and does not depend on the number of rows.
class Tape {
 public:
  /// The graph's weights must outlive the tape.
  Tape(const Graph& graph, std::span<const Vertex> outputs);

  /// An output that is just an input is returned as that input's pointer, without a copy.
  Columns run(Columns inputs, std::size_t rows);

 private:
  /// An index into `slots_`.
  using Slot = std::uint32_t;

  struct Step {
    Op op;
    Slot out;
    /// For a list operand, the index in `members_` of its first member.
    std::array<Slot, 3> operands;
    std::uint32_t list_size;
    double bias;
    const double* weights;
  };
  /// A slot that points at the current tile of an input or result column.
  struct Window {
    Slot slot;
    std::size_t column;
  };
  struct Output {
    bool is_input;
    std::size_t column;
  };

  class Planner;

  void run_step(const Step& step, std::size_t rows);

  std::vector<Step> steps_;
  std::vector<Slot> members_;
  std::vector<Window> reads_, writes_;
  std::vector<Output> outputs_;
  std::size_t tile_ = 0;

  std::vector<const double*> slots_;
  /// Writable pointers to the slots that steps write.
  std::vector<double*> targets_;
  std::vector<const double*> gathered_, results_;
  std::vector<double> scratch_;
  ColumnBuffer computed_;
};

}  // namespace fedric
