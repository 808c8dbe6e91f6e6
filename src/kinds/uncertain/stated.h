#pragma once

#include "kinds/linear/linear.h"

namespace fedric {

/// Least squares on rows that state their uncertainties. The covariance of the estimates is then P itself,
/// and twice the loss is χ².
class StatedKind : public LinearKind {
 public:
  using LinearKind::LinearKind;

  bool claims(const BasisSpec& spec, const FormulaShape& shape) const override;
  void check(const BasisSpec& spec, const FormulaShape& shape) const override;
  Traits traits(const Model& model) const override;
  std::vector<std::string> warnings(const Model& model) const override;
  Facts facts(const Model& model) const override;
  ScoreFacts score_facts(const Model& model) const override;
};

const Kind& stated_kind();

}  // namespace fedric
