#pragma once

#include "model/kind/site_data.h"
#include "model/statistics/scores.h"

namespace fedric {

/// Replaces the classical test of a site's offset, from `find_bias`, with one by the model's sandwich errors.
/// There is none for a site that is one cluster, nor for one under the disclosure rules, which judge no such
/// sum.
void test_offset_robustly(Score& score, const Model& model, const Robust& robust, SiteData& site,
                          double weight);

}  // namespace fedric
