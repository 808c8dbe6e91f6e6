#pragma once

#include "model/kind/kind.h"

namespace fedric {

/// Least squares, with or without a penalty. It is also the base of the kinds that are scored in the same
/// way.
class LinearKind : public Kind {
 public:
  /// Adds the passes that score it to the declaration.
  explicit LinearKind(Declaration declaration);

  bool claims(const BasisSpec& spec, const FormulaShape& shape) const override;
  Facts facts(const Model& model) const override;
  std::pair<PassRequest, std::uint32_t> score_pass(const Model& model, bool) const override;
  ScoreFacts score_facts(const Model& model) const override;

  /// A site's rows as they enter the state that `score_pass` sends; by default, its segment.
  virtual std::shared_ptr<const Sums> scored_rows(const Model& model, SiteData& site) const;
};

const Kind& linear_kind();

}  // namespace fedric
