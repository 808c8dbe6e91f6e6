#pragma once

#include "node/options.h"

namespace fedric {

/// The options with which a site under the rules reads its shard: the job's, overridden by the policy's.
///
/// Other options could make a row of data the header, or leave out a chosen few rows. So this throws Refusal
/// if the job's options move the header or the first row from where the site finds them unaided, or if the
/// job `sends_names` of the site's own and the header may be a row of data.
ReadOptions own_reading(const Policy& policy, const Source& source, const ReadOptions& job, bool sends_names);

}  // namespace fedric
