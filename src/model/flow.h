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

/// Sets `after.flow` to the (P, q, r) that rk4 or rls reaches from the model `before`. `after` must already
/// have its exact state and new penalties. The flow runs through the increases in Γ, then `through_rows`,
/// then the decreases in Γ, which keeps it as far from its pole as possible.
void integrate_change(const Model& before, Model& after, const IntegratorOptions& options,
                      const std::function<void(RiccatiState&)>& through_rows);

}  // namespace fedric
