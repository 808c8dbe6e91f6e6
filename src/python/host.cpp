#include "python/host.h"

#include <nanobind/stl/string.h>

#include <chrono>

namespace fedric::python {

Kept keep(nb::object object) {
  return {new nb::object(std::move(object)), [](const nb::object* kept) {
            const nb::gil_scoped_acquire held;
            delete kept;
          }};
}

void run_released(const nb::object& progress, const std::function<void(Host)>& work) {
  using Clock = std::chrono::steady_clock;
  std::exception_ptr raised;
  Clock::time_point last_check = Clock::now();
  const auto in_python = [&](const auto& call) {
    const nb::gil_scoped_acquire held;
    try {
      if (!raised) call();
    } catch (const nb::python_error&) {
      raised = std::current_exception();
    }
  };
  Host host;
  host.is_interrupted = [&] {
    if (Clock::now() - last_check < std::chrono::milliseconds(50)) return false;
    last_check = Clock::now();
    in_python([] {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
    });
    return raised != nullptr;
  };
  if (!progress.is_none())
    host.progress = [&](const std::string& line) { in_python([&] { progress(line); }); };

  std::exception_ptr failed;
  try {
    const nb::gil_scoped_release released;
    work(host);
  } catch (...) {
    failed = std::current_exception();
  }
  if (raised || failed) std::rethrow_exception(raised ? raised : failed);
}

}  // namespace fedric::python
