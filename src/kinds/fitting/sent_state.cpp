#include "kinds/fitting/sent_state.h"

#include "kinds/table.h"
#include "model/kind/site_data.h"

namespace fedric {

Model SentState::model(const Basis& basis, double effective_rows) const {
  Model made = empty_model(basis);
  made.levels = levels;
  const std::size_t size = made.layout().keys().size(), entries = Segment::row_start(size);
  if (state.hi.size() != entries || state.lo.size() != entries || roundoff.size() != size ||
      !tuning.response_priors.has_its_shape())
    fail_misfit_model();
  made.state = Segment::from(state.view(), size);
  made.roundoff = roundoff;
  made.tuning = tuning;
  made.ledger.sites = {{.effective_rows = effective_rows}};
  return made;
}

}  // namespace fedric
