#pragma once

#include <string>
#include <vector>

#include "cli/options.h"
#include "coordinator/calibrate.h"

// From options as text to what the layers below take.
namespace fedric::cli {

ReadOptions read_options(const Options& options);
TuningRequest tuning_request(const Options& options);
IntegratorOptions integrator_options(const Options& options);
SiteRequest site_request(const Options& options, const std::string& path);

/// The operator and weight column, with `fallback` for what is not given.
Measure measure(const Options& options, const Measure& fallback = {});

/// The formula, its networks and --case-sensitive.
BasisSpec basis_spec(const Options& options);

/// The shards among the arguments, and then those of the job file. A listed shard that also has a [[site]]
/// table is one site, with that table's options. Only train joins the file's other sites to listed ones.
std::vector<SiteRequest> site_requests(const Call& call);
ChangeRequest change_request(const Call& call);

/// Throws InputError if writing a model at `output` would destroy one of the shards' rows.
void check_spares_shards(const std::string& output, const Federation& federation);

RankOptions rank_options(const Call& call);

}  // namespace fedric::cli
