#pragma once

#include "jobs/entry.h"
#include "r/pipes.h"

namespace fedric::r {

/// The call that r/R/call.R has described. Its columns are taken out of the packet. A simulator that is an R
/// function runs through `pipes`.
Call call_in(Packet& packet, const std::shared_ptr<Pipes>& pipes);

}  // namespace fedric::r
