#pragma once

#include <string>
#include <vector>

#include "jobs/change.h"
#include "jobs/describe.h"
#include "jobs/options/options.h"
#include "jobs/path.h"
#include "jobs/predict.h"
#include "model/statistics/anova.h"

// From options as text to typed requests, for every front door.
namespace fedric {

ReadOptions read_options(const Options& options);
TuningRequest tuning_request(const Options& options);
IntegratorOptions integrator_options(const Options& options);
SiteRequest site_request(const Options& options, const std::string& path);

RowSpec row_spec(const Options& options);

/// The formula, its networks, the family, the clusters and --case-sensitive.
BasisSpec basis_spec(const Options& options);
FitOptions fit_options(const Options& options);
/// With --start and no formula, the options that made that model, where none is given.
Options with_those_of_start(Options options);

/// The shards among the arguments, and then those of the job file. A listed shard that also has a [[site]]
/// table is one site, with that table's options. Only train joins the file's other sites to listed ones.
std::vector<SiteRequest> site_requests(const Call& call);
NoiseRequest noise_request(const Options& options);
ChangeRequest change_request(const Call& call);

/// Without a formula, it takes that of a model that is the first shard: the call's, or else `own`.
TrainRequest train_request(const Call& call, const Source* own = nullptr);
/// Without its source.
PredictRequest predict_request(const Options& options);
DescribeRequest describe_request(const Call& call);
/// Those of --range, and the only one.
std::vector<InputRange> input_ranges(const Options& options);
std::optional<InputRange> input_range(const Options& options);
PathRequest path_request(const Options& options);
// The commands that need only a solved model.
std::vector<NestedTest> anova(const Model& model, const Options& options);
std::string exported_function(const Model& model, const Options& options);

double timeout_of(const Options& options);

RankOptions rank_options(const Call& call);

/// Has the sites give `preview` an account of what they would release. Throws InputError on more than one
/// rank.
void start_dry_run(RankOptions& options, int ranks, Notify preview);

}  // namespace fedric
