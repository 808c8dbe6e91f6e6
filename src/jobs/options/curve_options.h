#pragma once

#include "jobs/options/request.h"

// From the options of a nonlinear model to its spec and its penalties.
namespace fedric {

/// Those of --parameters and of the formula's named curves, marked by --per-site. None for any other model.
std::vector<CurveParameter> curve_parameters(const Options& options);

/// The penalties with a value for each parameter in each list, and with bounds that need no --penalty.
TuningRequest curve_tuning(const Options& options, std::span<const CurveParameter> parameters,
                           TuningRequest tuning);

SiteSimulator simulator_of(const Options& options);
/// As NodeOptions::simulators.
std::map<std::string, SiteSimulator> rank_simulators(const Request& request);
/// Throws InputError if the call names a simulator that this model would not use.
void check_simulator_is_used(const Request& request, const BasisSpec& spec);

}  // namespace fedric
