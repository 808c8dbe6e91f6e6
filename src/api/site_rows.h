#pragma once

#include <string>

#include "fedric/regression.h"
#include "node/accumulator.h"
#include "store/entries.h"
#include "store/model.h"

namespace fedric::api {

/// The rows of one call, condensed.
struct SiteRows {
  /// The rows as a ledger of their own would have them, at weight 1.
  Site entry;
  Contribution rows;

  /// Moves the state as the ledger has been moved.
  void apply(Model& model, const Move& move, bool verify = false) const;
};

SiteRows condense_rows(const Model& model, const std::string& site, const MatrixView& x, const MatrixView& y,
                       const RowOptions& options);

}  // namespace fedric::api
