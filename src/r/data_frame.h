#pragma once

#include "node/sources/source.h"
#include "r/pipes.h"

namespace fedric::r {

/// The data frame that r/R/frames.R has described as `frame`. It takes its columns out of `parts`.
std::shared_ptr<const Source> frame_source(const Json& frame, std::vector<std::string>& parts);

}  // namespace fedric::r
