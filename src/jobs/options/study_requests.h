#pragma once

#include "jobs/options/options.h"
#include "jobs/study/join.h"
#include "jobs/study/lead.h"

// From options as text to the requests of a study, for every front door.
namespace fedric {

StudyPlace study_place(const Options& options, const std::string& folder);

/// For a call with --exchange, on so many ranks. Throws InputError for options that a study cannot honour.
LeadRequest lead_request(const Call& call, int ranks, const Notify& notify);

JoinRequest join_request(const Call& call);

/// Makes the keys if they are new, writes the card if there is an output, and returns the home.
Home enroll(const Options& options);

}  // namespace fedric
