#pragma once

#include <span>
#include <string>

#include "jobs/options/request.h"

namespace fedric {

/// What this process does with a call, given whatever launcher started it.
enum class ProcessRole {
  alone,  ///< it runs the whole command
  rank,   ///< it runs its part of a job over MPI
  idle,   ///< it leaves the command to rank 0, which is known to have the same one
};

/// `words` are the program and its arguments. Warns of a guess, and throws InputError where either guess
/// could lose work or repeat it.
ProcessRole role_for(const Request& request, std::span<const std::string> words, const Warn& warn);

}  // namespace fedric
