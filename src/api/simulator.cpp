#include "fedric/simulator.h"

#include <future>
#include <thread>

#include "api/state.h"

namespace fedric {
namespace {

SimulatorRows rows_for_function(const SimulatorInput& input) {
  SimulatorRows rows{static_cast<Eigen::Index>(input.rows)};
  for (const auto& [name, numbers, texts] : input.columns) {
    if (texts.empty()) {
      rows.numbers[name] = Eigen::Map<const Vector>(numbers.data(), rows.count);
    } else {
      rows.texts[name] = texts;
    }
  }
  return rows;
}

class FunctionSimulator final : public Simulator {
 public:
  explicit FunctionSimulator(SimulatorFunction function)
      : function_(std::make_shared<const SimulatorFunction>(std::move(function))) {}

  // The function has a thread of its own, which can be left behind if it hangs.
  std::vector<double> run(const std::shared_ptr<const SimulatorInput>& input, const Values& parameters,
                          const std::function<void()>& while_waiting) const override {
    std::packaged_task<Vector()> task([function = function_, input, parameters] {
      return (*function)(rows_for_function(*input), {parameters.begin(), parameters.end()});
    });
    std::future<Vector> result = task.get_future();
    std::thread(std::move(task)).detach();
    while (result.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) while_waiting();
    try {
      const Vector values = result.get();
      return {values.begin(), values.end()};
    } catch (const std::exception& error) {
      refuse("{}", error.what());
    } catch (...) {
      refuse("it threw an exception");
    }
  }

 private:
  std::shared_ptr<const SimulatorFunction> function_;
};

}  // namespace

Regression::Shard with_simulator(const Regression::Shard& rows, SimulatorFunction function) {
  if (!function) refuse("the simulator is an empty function");
  return detail::RegressionState::with_simulator(rows,
                                                 std::make_shared<FunctionSimulator>(std::move(function)));
}

}  // namespace fedric
