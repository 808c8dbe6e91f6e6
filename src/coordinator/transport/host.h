#pragma once

#include <cstddef>
#include <string>

namespace fedric {

std::string host_name();

/// Equal for ranks of one host that may use the same cores.
std::string core_affinity();

/// The threads for this rank, at least 1, if its cores are divided evenly among `sharing` ranks.
std::size_t fair_threads(int sharing);

}  // namespace fedric
