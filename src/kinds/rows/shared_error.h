#pragma once

#include <string>

#include "model/sums.h"

// An error that all the rows of a site share moves row i by sᵢb, where b is standard normal. With independent
// errors of covariance D, the rows then have the covariance D + ssᵀ. By Woodbury's identity, the Gram matrix
// of their columns Z under its inverse is ZᵀD⁻¹Z − vvᵀ/(1 + sᵀD⁻¹s), where v = ZᵀD⁻¹s. So s is summed as one
// more column, and eliminated once all the site's rows are in.
namespace fedric {

/// The key of that column. It is in no layout.
inline const std::string shared_error_key = "s";

/// The best estimate of b, given that the column with this key holds residuals. 0 if there is no shared
/// error.
double shared_error(const NamedSegment& segment, const std::string& residuals);

/// Eliminates the shared error from a site's sums, if they have one. Σ log w becomes −log det(D + ssᵀ).
void eliminate_shared_error(Sums& sums);

}  // namespace fedric
