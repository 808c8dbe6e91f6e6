#include "python/host.h"

#include <nanobind/stl/string.h>

#include <optional>

#include "api/calls.h"
#include "cli/console.h"

namespace fedric::python {

Kept keep(nb::object object) {
  return {new nb::object(std::move(object)), [](const nb::object* kept) {
            const nb::gil_scoped_acquire held;
            delete kept;
          }};
}

void run_released(const nb::object& progress, const std::function<void()>& work) {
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
  WatchOptions watch{.frequent = true};
  watch.interrupted = [&]() -> std::optional<Failure> {
    if (Clock::now() - last_check < std::chrono::milliseconds(50)) return std::nullopt;
    last_check = Clock::now();
    in_python([] {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
    });
    return raised ? std::optional(Failure{"interrupted; nothing was changed"}) : std::nullopt;
  };
  if (!progress.is_none())
    watch.on_progress = [&](const JobProgress& now) {
      in_python([&] { progress(cli::progress_text(now)); });
    };

  const WatchOptions before = std::exchange(api::host_watch(), watch);
  std::exception_ptr failed;
  try {
    const nb::gil_scoped_release released;
    work();
  } catch (...) {
    failed = std::current_exception();
  }
  api::host_watch() = before;
  if (raised || failed) std::rethrow_exception(raised ? raised : failed);
}

}  // namespace fedric::python
