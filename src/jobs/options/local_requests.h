#pragma once

#include "jobs/options/options.h"
#include "jobs/simulation/simulate.h"
#include "jobs/stream.h"

// From options to the requests of the jobs whose rows are all on this machine.

namespace fedric {

SimulationRequest simulation_request(const Options& options, SiteRequest source);
/// `rows` has been made from the same options.
StreamRequest stream_request(const Options& options, const std::string& model, SiteRequest rows);

}  // namespace fedric
