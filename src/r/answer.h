#pragma once

#include "api/calls.h"
#include "r/pipes.h"

namespace fedric::r {

/// The command's options, as the columns of a data frame.
Packet options_of(const std::string& command);

/// All that R makes its objects from. `call` is the head of the packet that asked for it.
Packet answer_to(const Json& call, const api::Reply& reply, const Warn& warn);

}  // namespace fedric::r
