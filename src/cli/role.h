#pragma once

#include <span>
#include <string>

#include "jobs/options/options.h"

namespace fedric::cli {

/// What this process does with a call, given whatever launcher started it.
enum class Role {
  alone,  ///< it runs the whole command
  rank,   ///< it runs its part of a job over MPI
  idle,   ///< it leaves the command to rank 0, which is known to have the same one
};

/// `words` are the program and its arguments. Warns of a guess, and throws InputError where either guess
/// could lose work or repeat it.
Role role_for(const Call& call, std::span<const std::string> words);

}  // namespace fedric::cli
