#pragma once

#include <cstddef>
#include <string>

// What a rank knows about the machine under it.
namespace fedric {

std::string host_name();

/// Equal for ranks of one host that may use the same cores.
std::string core_affinity();

/// This rank's fair share of the cores that it may use, if `sharing` ranks use them. At least 1.
std::size_t fair_threads(int sharing);

}  // namespace fedric
