#pragma once

#include "model/kind/pass.h"
#include "node/options.h"

namespace fedric {

/// The most times that a site runs one pass in one job.
inline constexpr std::size_t most_repeats = 100;

/// The passes that serve every kind of model. Change the list only while no job runs.
std::vector<PassType>& general_passes();

/// The first of a job's passes, with nothing set. It has a site read and check its rows.
PassRequest first_pass(const JobDescription& job);

/// Throws Error unless the pass is general, or is declared by the kind of this spec.
const PassType& find_pass(std::string_view name, const BasisSpec& spec);

bool has_robust_errors(const JobDescription& job);

}  // namespace fedric
