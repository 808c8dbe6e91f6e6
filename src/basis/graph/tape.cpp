#include "basis/graph/tape.h"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "basis/graph/vector_operations.h"

namespace fedric {
namespace {

/// What a comparison gives for equal operands.
double result_of_tie(Op op) { return op == Op::less_equal || op == Op::equal ? 1 : 0; }

}  // namespace

/// Assigns a slot to each vertex that the outputs need, and emits the steps.
class Tape::Planner {
 public:
  Planner(Tape& tape, const Graph& graph, std::span<const Vertex> outputs, const AsStored& as_stored)
      : tape_(tape),
        graph_(graph),
        as_stored_(as_stored),
        last_reader_(graph.size(), 0),
        is_planned_(graph.size()),
        slot_(graph.size(), 0) {
    for (const Vertex vertex : outputs) {
      const bool is_input = graph[vertex].op == Op::input;
      if (!is_input) result_column_.try_emplace(vertex, result_column_.size());
      tape.outputs_.push_back({is_input, is_input ? graph[vertex].index : result_column_.at(vertex)});
    }
    find_last_readers();
    for (Vertex vertex = 0; vertex < graph.size(); ++vertex) {
      if (last_reader_[vertex] != 0 || result_column_.contains(vertex)) plan(vertex);
    }
    lay_out_scratch();
  }

 private:
  /// Vertex 0 reads nothing, so 0 can stand for no reader.
  void find_last_readers() {
    for (auto vertex = static_cast<Vertex>(graph_.size()); vertex-- > 0;) {
      if (last_reader_[vertex] == 0 && !result_column_.contains(vertex)) continue;
      const Vertex reader = graph_[vertex].op == Op::list ? last_reader_[vertex] : vertex;
      for (const Vertex operand : graph_.operands(vertex))
        last_reader_[operand] = std::max(last_reader_[operand], reader);
    }
  }

  Slot new_scratch() { return scratch_slots_.emplace_back(slot_count_++); }

  Slot destination(Vertex vertex) {
    if (const auto result = result_column_.find(vertex); result != result_column_.end())
      return tape_.writes_.emplace_back(Window{slot_count_++, result->second}).slot;
    if (free_slots_.empty()) return new_scratch();
    const Slot slot = free_slots_.back();
    free_slots_.pop_back();
    return slot;
  }

  void plan(Vertex vertex) {
    const Graph::Entry& entry = graph_[vertex];
    if (entry.op == Op::input) {
      slot_[vertex] = tape_.reads_.emplace_back(Window{slot_count_++, entry.index}).slot;
    } else if (entry.op == Op::list) {
      slot_[vertex] = static_cast<Slot>(tape_.members_.size());
      for (const Vertex member : graph_.operands(vertex)) tape_.members_.push_back(slot_[member]);
    } else if (entry.op == Op::constant) {
      slot_[vertex] = new_scratch();
      constants_.push_back(vertex);
      if (result_column_.contains(vertex))
        tape_.steps_.push_back({Op::copy, destination(vertex), {slot_[vertex]}});
    } else if (entry.op == Op::linear) {
      if (!is_planned_[vertex]) plan_layer(vertex);
      release_operands(vertex, vertex);
    } else {
      slot_[vertex] = destination(vertex);
      const auto [a, b, c] = entry.operands;
      tape_.steps_.push_back({.op = entry.op,
                              .out = slot_[vertex],
                              .operands = {slot_[a], slot_[b], slot_[c]},
                              .list_size = static_cast<std::uint32_t>(graph_.operands(a).size())});
      if (as_stored_ && entry.op >= Op::less && entry.op <= Op::not_equal) plan_tie(entry.op, a, b);
      release_operands(vertex, vertex);
    }
  }

  /// One step for this vertex and the next few that are linear in the same list.
  void plan_layer(Vertex first) {
    constexpr std::uint32_t most_outputs = 48, furthest = 16 * most_outputs;
    const Vertex list = graph_[first].operands[0];
    Step step{.op = Op::linear,
              .operands = {slot_[list]},
              .list_size = static_cast<std::uint32_t>(graph_.operands(list).size()),
              .first_output = static_cast<std::uint32_t>(tape_.layers_.size())};
    for (Vertex vertex = first;
         vertex < std::min<std::size_t>(graph_.size(), first + furthest) && step.outputs < most_outputs;
         ++vertex) {
      const bool is_needed = last_reader_[vertex] != 0 || result_column_.contains(vertex);
      if (graph_[vertex].op != Op::linear || graph_[vertex].operands[0] != list || !is_needed ||
          is_planned_[vertex])
        continue;
      is_planned_[vertex] = true;
      tape_.layer_slots_.push_back(slot_[vertex] = destination(vertex));
      tape_.layers_.push_back({graph_.weights(vertex), graph_[vertex].value()});
      ++step.outputs;
    }
    tape_.steps_.push_back(step);
  }

  void plan_tie(Op op, Vertex left, Vertex right) {
    const bool input_first = graph_[left].op == Op::input;
    const Vertex input = input_first ? left : right;
    const std::optional<double> written = graph_.constant_value(input_first ? right : left);
    if (graph_[input].op != Op::input || !written) return;
    const double stored = as_stored_(graph_[input].index, *written);
    double exact = 0;
    apply(op, input_first ? &stored : &*written, input_first ? &*written : &stored, nullptr, &exact, 1);
    if (exact == result_of_tie(op) || std::isnan(exact)) return;
    tape_.steps_.back().tie = {stored, slot_[input]};
    tape_.roundings_.push_back({graph_[input].index, *written, stored});
  }

  void release_operands(Vertex vertex, Vertex reader) {
    for (const Vertex operand : graph_.operands(vertex)) {
      if (last_reader_[operand] != reader) continue;
      last_reader_[operand] = 0;
      const Op op = graph_[operand].op;
      if (op == Op::list) release_operands(operand, reader);
      if (operand_count(op) > 0 && !result_column_.contains(operand)) free_slots_.push_back(slot_[operand]);
    }
  }

  void lay_out_scratch() {
    // Where possible, the stride is an odd number of cache lines, to spread the columns over the cache sets.
    constexpr std::size_t scratch_values = std::size_t{1} << 19, longest_tile = 256, padding = 8;
    const std::size_t room = scratch_values / (scratch_slots_.size() + 1);
    tape_.tile_ = std::clamp<std::size_t>(room >= 16 ? room / 16 * 16 : room, 1, longest_tile);
    const std::size_t stride = tape_.tile_ + (room >= 16 ? padding : 0);
    tape_.scratch_.resize(scratch_slots_.size() * stride);
    tape_.targets_.resize(slot_count_);
    for (std::size_t k = 0; k < scratch_slots_.size(); ++k)
      tape_.targets_[scratch_slots_[k]] = &tape_.scratch_[k * stride];
    for (const Vertex vertex : constants_)
      std::fill_n(tape_.targets_[slot_[vertex]], tape_.tile_, graph_[vertex].value());
    tape_.slots_.assign(tape_.targets_.begin(), tape_.targets_.end());
  }

  Tape& tape_;
  const Graph& graph_;
  const AsStored& as_stored_;
  std::unordered_map<Vertex, std::size_t> result_column_;
  std::vector<Vertex> last_reader_, constants_;
  /// Marks the linear vertices that an earlier step computes.
  std::vector<bool> is_planned_;
  std::vector<Slot> slot_, scratch_slots_, free_slots_;
  Slot slot_count_ = 0;
};

Tape::Tape(const Graph& graph, std::span<const Vertex> outputs, const AsStored& as_stored)
    : results_(outputs.size()) {
  const Planner planner(*this, graph, outputs, as_stored);
}

void Tape::vectorise() { apply_ = apply_vectorised; }

Columns Tape::run(Columns inputs, std::size_t rows) {
  computed_.reserve(writes_.size(), rows);
  for (std::size_t first = 0; first < rows; first += tile_) {
    for (const Window& read : reads_) slots_[read.slot] = inputs[read.column] + first;
    for (const Window& write : writes_)
      slots_[write.slot] = targets_[write.slot] = computed_[write.column] + first;
    for (const Step& step : steps_) run_step(step, std::min(tile_, rows - first));
  }
  for (std::size_t j = 0; j < outputs_.size(); ++j)
    results_[j] = (outputs_[j].is_input ? inputs : computed_.columns())[outputs_[j].column];
  return results_;
}

void Tape::run_step(const Step& step, std::size_t rows) {
  const auto [a, b, c] = step.operands;
  double* out = targets_[step.out];
  if (step.op != Op::linear && step.op != Op::monomial) {
    apply_(step.op, slots_[a], slots_[b], slots_[c], out, rows);
    for (std::size_t r = 0; step.tie && r < rows; ++r) {
      if (slots_[step.tie->second][r] == step.tie->first) out[r] = result_of_tie(step.op);
    }
    return;
  }
  const std::size_t size = step.list_size;
  gathered_.resize(2 * size);
  for (std::size_t k = 0; k < size; ++k) gathered_[k] = slots_[members_[a + k]];
  const Columns lists = gathered_;
  if (step.op == Op::linear) {
    const std::span outputs = std::span(layers_).subspan(step.first_output, step.outputs);
    for (std::size_t k = 0; k < outputs.size(); ++k)
      outputs[k].values = targets_[layer_slots_[step.first_output + k]];
    return apply_linear(lists.first(size), outputs, rows);
  }
  for (std::size_t k = 0; k < size; ++k) gathered_[size + k] = slots_[members_[b + k]];
  apply_monomial(lists.first(size), lists.last(size), out, rows);
}

}  // namespace fedric
