#pragma once

#include "jobs/site_refits.h"
#include "model/statistics/scores.h"

namespace fedric {

/// What the sites will be asked, for a model of this spec that has yet to be trained.
JobDescription validation_job(const BasisSpec& spec, const ValidationExtras& extras);

/// Each site scores a solved model on its own rows, and holds itself out if it is in the model and that is
/// exact. A generalised model also gets a total. `with_lack_of_fit` adds the test of lack of fit.
Validation validate(Federation& federation, const Model& model, const std::vector<SiteRequest>& shards,
                    const ValidationExtras& extras, const Warn& warn);

}  // namespace fedric
