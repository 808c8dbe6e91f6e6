#include "core/flow/integrator.h"

#include <gmock/gmock.h>

#include <array>

#include "support/support.h"

namespace fedric {
namespace {

/// P₁₁, P₁₂, P₂₂, q₁, q₂ and r.
using Flat = std::array<double, 6>;
constexpr std::array<double, 2> phi{0.3, -0.2};
constexpr double y = 0.7;

/// The Riccati equations, as the paper writes them.
Flat slope(const Flat& s) {
  const double g1 = s[0] * phi[0] + s[1] * phi[1], g2 = s[1] * phi[0] + s[2] * phi[1];
  const double e = s[3] * phi[0] + s[4] * phi[1] - y;
  return {-g1 * g1, -g1 * g2, -g2 * g2, -g1 * e, -g2 * e, -e * e / 2};
}

Flat moved(Flat s, const Flat& k, double h) {
  for (std::size_t i = 0; i < s.size(); ++i) s[i] += h * k[i];
  return s;
}

RiccatiState start() { return {{1, 0.5, 0.5, 2}, {{0.1, -0.4}}, {0.25}}; }

TEST(RowIntegrator, Rk4OnTheScalarIsRk4OnTheMatrices) {
  constexpr double h = 0.125;
  Flat s{1, 0.5, 2, 0.1, -0.4, 0.25};
  for (int step = 0; step < 16; ++step) {
    const Flat k1 = slope(s), k2 = slope(moved(s, k1, h / 2)), k3 = slope(moved(s, k2, h / 2)),
               k4 = slope(moved(s, k3, h));
    s = moved(moved(moved(moved(s, k1, h / 6), k2, h / 3), k3, h / 3), k4, h / 6);
  }
  RiccatiState state = start(), closed_form = start();
  RowIntegrator(Integrator::rk4, h).advance(state, phi, std::array{y}, 2);
  RowIntegrator(Integrator::rls, h).advance(closed_form, phi, std::array{y}, 2);
  const Flat result{state.P[0], state.P[1], state.P[3], state.q[0][0], state.q[0][1], state.r[0]};
  EXPECT_THAT(result, testing::Pointwise(testing::DoubleNear(4e-15), s));
  EXPECT_GT(std::abs(closed_form.r[0] - state.r[0]), 1e-12)
      << "the step is too short to tell the methods apart";
}

TEST(RowIntegrator, RefusesThePoleAndEndlessSegments) {
  for (const Integrator method : {Integrator::rk4, Integrator::rls}) {
    RiccatiState state = start();
    EXPECT_THAT(test::error_of([&] { RowIntegrator(method, 0.1).advance(state, phi, std::array{y}, -10); }),
                testing::HasSubstr("pole"));
    EXPECT_EQ(state.P, start().P);
  }
  RiccatiState state = start();
  EXPECT_THAT(
      test::error_of([&] { RowIntegrator(Integrator::rk4, 1e-3).advance(state, phi, std::array{y}, 1e12); }),
      testing::HasSubstr("--step"));
}

}  // namespace
}  // namespace fedric
