#pragma once

// Converts between (ε, δ) and zero-concentrated differential privacy (Bun and Steinke, 2016), whose ρ adds up
// over releases. Uses Corollary 13 of Canonne, Kamath and Steinke, "The Discrete Gaussian for Differential
// Privacy" (2020).

namespace fedric {

/// The least ε that ρ gives at this δ.
double epsilon_for(double rho, double delta);
/// The largest ρ that gives (ε, δ).
double rho_for(double epsilon, double delta);

}  // namespace fedric
