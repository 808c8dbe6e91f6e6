#pragma once

#include <nanobind/nanobind.h>

#include <functional>
#include <memory>

#include "jobs/entry.h"

// What the engine needs of Python: rows, messages between ranks, progress and Ctrl-C.

namespace fedric::python {

namespace nb = nanobind;

/// A Python object that any thread may keep and drop. Using it needs the GIL.
using Kept = std::shared_ptr<const nb::object>;
Kept keep(nb::object object);

/// fedric._core.Model. A wide one may have yet to be solved.
struct HeldModel {
  std::shared_ptr<const Model> model;
};

/// From a path, a model, or one of the classes in fedric/_rows.py.
Call::Rows rows_of(const std::string& name, const nb::object& rows, Call::Flags flags);
/// From a fedric._simulator.Runner.
std::shared_ptr<const Simulator> function_simulator(const nb::object& runner);
/// Has pyarrow read Parquet files.
void use_pyarrow();

/// Over a fedric._mpi.Channel.
std::unique_ptr<Transport> channel_transport(nb::object channel);

/// Runs `work` without the GIL. Its host calls `progress`, unless that is None, and is interrupted by a
/// signal, whose exception is then raised.
void run_released(const nb::object& progress, const std::function<void(Host)>& work);

/// Defines all of fedric._core but `main`.
void define_core(nb::module_& module);

}  // namespace fedric::python
