#pragma once

#include "jobs/change.h"
#include "jobs/options/request.h"
#include "jobs/simulation/simulate.h"
#include "jobs/study/lead.h"

// From a parsed request to what each job takes. Each function throws InputError for options that do not go
// together.
namespace fedric {

/// Throws InputError for an option that goes by kind, unless this kind declares it.
void check_options(const Kind& kind, const Request& request, const Options& options);

SiteRequest site_request(const Options& options, const std::string& path);
/// The shards among the arguments, and then those of the job file. A listed shard that also has a [[site]]
/// table is one site, with that table's options. Only train and run join the file's other sites to listed
/// ones.
std::vector<SiteRequest> site_requests(const Request& request);
/// One of the call's own rows.
SiteRequest own_rows(const Request& request, std::size_t index);
RankOptions rank_options(const Request& request);

/// The penalty options, with the prior read in if --prior names a file.
TuningRequest tuning_request(const Options& options);
ChangeRequest change_request(const Request& request);
/// The weight that a model of treatment gives each row, as an expression. Throws InputError if it gives none.
std::string propensity_weight(const Model& model);
/// The row options of the sites that have none of their own. Only rank 0 reads the model of --propensity.
RowSpec row_spec_of(const Request& request, const Options& options);
/// All that says which model to fit.
TrainRequest model_request(const Request& request, const Options& options, ChangeRequest change);
/// Without a formula, it takes that of --start, or of a model that is the first shard.
TrainRequest train_request(const Request& request);
CurveRequest curve_request(const Options& options);
Result::Page page_request(const Options& options);
/// In simulation_request.cpp.
SimulationRequest simulation_request(const Request& request);

StudyPlace study_place(const Options& options, const std::string& folder);
/// For a call with --exchange, on so many ranks.
LeadRequest lead_request(const Request& request, int ranks, const Warn& warn);

}  // namespace fedric
