#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "basis/graph/graph.h"
#include "basis/graph/linear_layer.h"
#include "core/gram/columns.h"

namespace fedric {

/// The part of a graph that some outputs need, as a list of operations on columns.
///
/// Rows are processed a tile at a time, and a temporary's slot is reused after its last reader, so the
/// working memory stays in cache and does not depend on the number of rows.
class Tape {
 public:
  /// A number as the column of an input would store it, which may be in single precision.
  using AsStored = std::function<double(std::size_t input, double value)>;
  /// A number that an input is compared with, and the other number that the input's column stores for it.
  struct Rounding {
    std::size_t input;
    double written, stored;
  };

  /// The graph's weights must outlive the tape. An input equals any constant that `as_stored` rounds to it,
  /// so that x <= 0.2 holds for the float nearest to 0.2.
  Tape(const Graph& graph, std::span<const Vertex> outputs, const AsStored& as_stored = {});

  /// Those that change the result of a comparison.
  const std::vector<Rounding>& roundings() const { return roundings_; }

  /// Makes it faster, at the cost in last bits that `apply_vectorised` states.
  void vectorise();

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
    /// For Op::linear, its outputs among `layers_`. They take the place of `out`.
    std::uint32_t first_output, outputs;
    /// For a comparison that has a Rounding: its `stored`, and the slot of its input.
    std::optional<std::pair<double, Slot>> tie;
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
  /// The outputs of the linear steps, and the slot of each.
  std::vector<LinearOutput> layers_;
  std::vector<Slot> layer_slots_;
  std::vector<Window> reads_, writes_;
  std::vector<Output> outputs_;
  std::vector<Rounding> roundings_;
  std::size_t tile_ = 0;
  decltype(&apply) apply_ = apply;

  std::vector<const double*> slots_;
  /// Writable pointers to the slots that steps write.
  std::vector<double*> targets_;
  std::vector<const double*> gathered_, results_;
  std::vector<double> scratch_;
  ColumnBuffer computed_;
};

}  // namespace fedric
