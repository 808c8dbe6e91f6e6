#pragma once

#include <memory>

#include "coordinator/protocol/federation.h"

namespace fedric {

/// The members of a site's own job as one source of this `name`, for the job that `brief` tells of.
std::shared_ptr<const Source> shard_bundle(Federation& shards, const Brief& brief, const std::string& name);

}  // namespace fedric
