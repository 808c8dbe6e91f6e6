#pragma once

#include <nanobind/nanobind.h>

#include <functional>
#include <memory>

#include "coordinator/transport/transport.h"
#include "fedric/regression.h"

// What the engine needs of Python: rows, messages between ranks, progress and Ctrl-C.

namespace fedric::python {

namespace nb = nanobind;

/// A Python object that any thread may keep and drop. Using it needs the GIL.
using Kept = std::shared_ptr<const nb::object>;
Kept keep(nb::object object);

/// From a path, a model, or one of the classes in fedric/_rows.py.
Regression::Shard shard_of(const std::string& name, const nb::object& rows, const Flags& flags);
/// Has pyarrow read Parquet files.
void use_pyarrow();

/// Over a fedric._mpi.Channel.
std::unique_ptr<Transport> channel_transport(nb::object channel);

/// Runs `work` without the GIL. A watch that it keeps calls `progress`, unless that is None, and ends on a
/// signal, whose exception is then raised.
void run_released(const nb::object& progress, const std::function<void()>& work);

}  // namespace fedric::python
