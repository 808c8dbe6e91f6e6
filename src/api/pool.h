#pragma once

#include <memory>
#include <optional>

#include "coordinator/transport.h"
#include "fedric/regression.h"

namespace fedric::detail {

/// `federate`, over any transport. It is the one private symbol that libfedric exports, for libfedric_mpi.
std::optional<Regression> pool(const Regression& local, std::unique_ptr<Transport> transport, bool mask,
                               bool tree);

}  // namespace fedric::detail
