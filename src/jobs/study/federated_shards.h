#pragma once

#include <memory>

#include "coordinator/protocol/federation.h"

namespace fedric {

/// The members of a site's own job as one source of this `name`, for the job that `job` tells of.
std::shared_ptr<const Source> multi_shard_site(Federation& shards, const JobDescription& job,
                                               const std::string& name);

}  // namespace fedric
