#pragma once

#include <functional>

#include "core/flow/integrator.h"
#include "model/model.h"

namespace fedric {

struct IntegratorOptions {
  Integrator method = Integrator::exact;
  /// RK4's longest step.
  double step = 1e-3;
};

/// Gives `after` the literal (P, q, r) that rk4 or rls reaches from the model `before` a change.
///
/// `after` already has the exact state and the new penalties. The flow runs through the rises in Γ, then
/// `through_rows`, then the falls in Γ, which keeps it as far from its pole as it can be.
void integrate_change(const Model& before, Model& after, const IntegratorOptions& options,
                      const std::function<void(RiccatiState&)>& through_rows);

}  // namespace fedric
