// A Python function as a site's simulator.

#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "python/host.h"

namespace fedric::python {
namespace {

/// Of a fedric._simulator.Runner.
class PythonSimulator final : public Simulator {
 public:
  explicit PythonSimulator(const nb::object& runner) : runner_(keep(runner)) {}

  std::vector<double> run(const std::shared_ptr<const SimulatorInput>& input, const Values& parameters,
                          const std::function<void()>& while_waiting) const override try {
    const nb::gil_scoped_acquire held;
    nb::dict columns;
    for (const auto& [name, numbers, texts] : input->columns)
      columns[name.c_str()] =
          texts.empty() ? nb::bytes(numbers.data(), numbers.size() * sizeof(double)) : nb::cast(texts);
    const nb::object running = runner_->attr("start")(columns, parameters);
    while (!nb::cast<bool>(running.attr("ends_within")(0.05))) while_waiting();
    if (const nb::object failure = running.attr("failure"); !failure.is_none())
      refuse("{}", nb::cast<std::string>(failure));
    const auto values =
        nb::cast<nb::ndarray<const double, nb::ndim<1>, nb::c_contig>>(running.attr("values"));
    return {values.data(), values.data() + values.size()};
  } catch (const nb::python_error& error) {
    fail("the function could not be run: {}", error.what());
  }

  bool is_concurrent() const override { return false; }

 private:
  Kept runner_;
};

}  // namespace

std::shared_ptr<const Simulator> function_simulator(const nb::object& runner) {
  return std::make_shared<PythonSimulator>(runner);
}

}  // namespace fedric::python
