#include "node/rows/simulator_runs.h"

#include <algorithm>
#include <chrono>
#include <future>

#include "node/disclosure/refusal.h"
#include "support/text.h"

namespace fedric {

void demand_simulator(const BasisSpec& spec, const SiteSimulator& simulator) {
  if (simulator.model || !is_simulated(spec)) return;
  refuse_openly(
      "the formula has none of the parameters {}, so the curve must come from a simulator, which each site "
      "names itself with --simulator PROGRAM; if the formula should have them, check their spelling",
      join(names_of(spec.parameters)));
}

SimulatorRuns::SimulatorRuns(SiteSimulator simulator, const Basis& basis,
                             std::function<void(const Visit&)> read, std::size_t threads, Activity& activity)
    : simulator_(std::move(simulator)),
      parameters_(basis.spec().parameters),
      read_(std::move(read)),
      threads_(threads),
      activity_(activity) {
  demand_simulator(basis.spec(), simulator_);
  const std::span inputs = std::span(basis.variables()).first(basis.inputs());
  for (const Variable& variable : inputs) input_->columns.push_back({variable.name});
  read_([&](const RowContext& reader, const Rows& rows) {
    input_->rows += rows.count;
    for (std::size_t v = 0; v < inputs.size(); ++v) {
      SimulatorInput::Column& column = input_->columns[v];
      for (const double value : std::span(rows.variables[v], rows.count)) {
        if (inputs[v].role == Role::level) {
          column.texts.push_back(reader.levels(v)[static_cast<std::size_t>(value)].label);
        } else {
          column.numbers.push_back(value);
        }
      }
    }
  });
}

Location SimulatorRuns::locate(std::size_t row) const {
  Location found;
  std::size_t first = 0;
  read_([&](const RowContext& reader, const Rows& rows) {
    if (row >= first && row < first + rows.count) found = reader.locate(row - first);
    first += rows.count;
  });
  return found;
}

SimulatorRun SimulatorRuns::run_one(std::span<const double> values) const {
  Simulator::Values named;
  for (const CurveParameter& parameter : parameters_)
    named.emplace_back(parameter.name, values[named.size()]);
  const auto start = std::chrono::steady_clock::now();
  const auto while_waiting = [&] {
    activity_.tick();
    if (std::chrono::steady_clock::now() - start < std::chrono::duration<double>(simulator_.time_limit))
      return;
    if (simulator_.model->can_be_stopped())
      refuse("it had not ended after {} s (see --timeout)", simulator_.time_limit);
    fail(
        "at {}, the simulator has not returned after {} s (see --timeout), and a function cannot be stopped; "
        "give bounds that keep it from such values",
        values_text(parameters_, values), simulator_.time_limit);
  };
  try {
    activity_.tick();
    SimulatorRun done{simulator_.model->run(input_, named, while_waiting)};
    if (done.values.size() != input_->rows)
      refuse("it gave {} for {}", counted(done.values.size(), "value"), counted(input_->rows, "row"));
    return done;
  } catch (const InputError& error) {
    return {.fault = Fault{fmt::format("at {}, the simulator failed: {}", values_text(parameters_, values),
                                       error.what()),
                           true}};
  }
}

std::vector<SimulatorRun> SimulatorRuns::run(std::span<const std::vector<double>> points) const {
  std::vector<SimulatorRun> runs(points.size());
  if (input_->rows == 0) return runs;
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    for (std::size_t k = next++; k < points.size(); k = next++) runs[k] = run_one(points[k]);
  };
  std::vector<std::future<void>> workers;
  while (simulator_.model->is_concurrent() && workers.size() + 1 < std::min(threads_, points.size()))
    workers.push_back(std::async(std::launch::async, work));
  work();
  for (std::future<void>& worker : workers) worker.get();
  for (std::size_t k = 0; k < runs.size(); ++k) {
    const std::vector<double>& values = runs[k].values;
    const auto bad = std::ranges::find_if(values, [](double value) { return !(std::abs(value) < 1e140); });
    if (bad == values.end()) continue;
    const Location location = locate(bad - values.begin());
    runs[k].fault = {fmt::format("{}: at {}, the simulator gives {} for this row", location.text(),
                                 values_text(parameters_, points[k]), *bad),
                     true, location};
  }
  return runs;
}

}  // namespace fedric
