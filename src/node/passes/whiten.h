#pragma once

#include "node/passes/site_rows.h"

namespace fedric {

/// Gives `sums` the segment Zᵀ Σ⁻¹ Z, where Z is the site's rows and Σ is the covariance of their noise, and
/// −log det Σ for Σ log w. Throws InputError unless Σ is symmetric and positive definite.
void whiten(SiteRows& site, const Covariance& covariance, Sums& sums);

}  // namespace fedric
