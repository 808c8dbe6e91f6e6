#include "core/lqr/flow.h"

#include <Eigen/LU>
#include <cmath>

namespace fedric {
namespace {

using Eigen::Index;

/// The largest 1-norm of Hamiltonian × first step, and the Taylor terms that then give full precision.
constexpr double first_norm = 1.0 / 16;
constexpr int series_terms = 10;
/// This close to a finite escape time, the solution has no correct digits left.
constexpr double escape_margin = 1e-13;

// Every product goes through these, so that Eigen compiles each once.
LqrMatrix times(const LqrMatrix& a, const LqrMatrix& b) { return a * b; }
LqrMatrix transposed(const LqrMatrix& a) { return a.transpose(); }

/// Overwrites a with D⁻¹aD, whose row and column norms are about equal. Returns D, made of powers of two.
LqrVector balance(LqrMatrix& a) {
  constexpr int max_sweeps = 20;
  LqrVector scales = LqrVector::Ones(a.rows());
  bool changed = true;
  for (int sweep = 0; changed && sweep < max_sweeps; ++sweep) {
    changed = false;
    for (Index i = 0; i < a.rows(); ++i) {
      const double ratio = a.row(i).cwiseAbs().sum() / a.col(i).cwiseAbs().sum();
      if (!std::isnormal(ratio) || std::ilogb(ratio) / 2 == 0) continue;
      const double scale = std::ldexp(1.0, std::ilogb(ratio) / 2);
      a.row(i) /= scale;
      a.col(i) *= scale;
      scales(i) *= scale;
      changed = true;
    }
  }
  return scales;
}

/// a⁻¹b. Balancing keeps the pivots from depending on the units of the states, and one refinement makes the
/// small entries of the result accurate too.
LqrMatrix solve(LqrMatrix a, const LqrMatrix& b) {
  if (a.size() == 0) return b;
  const LqrVector scales = balance(a);
  const Eigen::PartialPivLU<LqrMatrix> factor(a);
  LqrMatrix side = scales.cwiseInverse().asDiagonal() * b;
  const LqrMatrix first = factor.solve(side);
  side -= times(a, first);
  const LqrMatrix correction = factor.solve(side);
  return scales.asDiagonal() * (first + correction);
}

LqrMatrix symmetric(const LqrMatrix& a) { return a / 2 + transposed(a) / 2; }

LqrMatrix plus_identity(LqrMatrix a) {
  a.diagonal().array() += 1;
  return a;
}

LqrMatrix hamiltonian(const Riccati& equation) {
  const Index n = equation.A.rows();
  LqrMatrix matrix(2 * n, 2 * n);
  matrix << -equation.A, equation.G, equation.Q, transposed(equation.A);
  return matrix;
}

/// V with VVᵀ = `rest`, by pivoted Cholesky. A pivot that is only rounding gives a column of zeros.
LqrMatrix semidefinite_root(LqrMatrix rest) {
  const Index n = rest.rows();
  const LqrVector diagonal = rest.diagonal();
  LqrMatrix root = LqrMatrix::Zero(n, n);
  for (Index j = 0; j < n; ++j) {
    Index pivot = -1;
    double largest = 1e-14;
    for (Index i = 0; i < n; ++i) {
      if (diagonal(i) <= 0 || rest(i, i) <= largest * diagonal(i)) continue;
      pivot = i;
      largest = rest(i, i) / diagonal(i);
    }
    if (pivot < 0) break;
    root.col(j) = rest.col(pivot) / std::sqrt(rest(pivot, pivot));
    for (Index i = 0; i < n; ++i) rest.col(i) -= root.col(j) * root(i, j);
  }
  return root;
}

}  // namespace

Riccati Riccati::of(const LqrSegment& segment) {
  const Index n = segment.A.rows(), m = segment.B.cols();
  LqrMatrix drift = LqrMatrix::Zero(n + 1, n + 1), cost = drift;
  LqrMatrix input = LqrMatrix::Zero(n + 1, m), cross = input;
  drift.topLeftCorner(n, n) = segment.A;
  cost.topLeftCorner(n, n) = segment.Q;
  for (Index i = 0; i < n; ++i) {
    drift(i, n) = segment.d(i);
    cost(i, n) = cost(n, i) = -segment.c(i);
  }
  input.topLeftCorner(n, m) = segment.B;
  cross.topLeftCorner(n, m) = segment.N;
  for (Index j = 0; j < m; ++j) cross(n, j) = -segment.a(j);
  const LqrMatrix gain = solve(segment.R, transposed(cross));
  return {drift - times(input, gain), symmetric(times(input, solve(segment.R, transposed(input)))),
          symmetric(cost - times(cross, gain))};
}

Riccati Riccati::about(const LqrMatrix& base) const {
  const LqrMatrix closed = A - times(G, base);
  return {closed, G, symmetric(Q + times(base, A + closed))};
}

LqrVector optimal_control(const LqrSegment& segment, const LqrVector& state, const LqrVector& gradient) {
  return solve(segment.R,
               segment.a - times(transposed(segment.B), gradient) - times(transposed(segment.N), state));
}

double RiccatiFlow::first_step(const Riccati& equation, double duration) {
  const LqrMatrix matrix = hamiltonian(equation);
  if (!matrix.allFinite()) return 0;
  const double norm = matrix.cwiseAbs().colwise().sum().maxCoeff();
  while (duration * norm > first_norm) duration /= 2;
  return duration;
}

// With P = YX⁻¹, [X; Y] follows the Hamiltonian. The blocks of its exponential give F = X₁₁⁻¹, G = FX₁₂ and
// H = X₂₁F.
RiccatiFlow::RiccatiFlow(const Riccati& equation, double duration) {
  const Index n = equation.A.rows();
  double step = first_step(equation, duration);
  const LqrMatrix generator = hamiltonian(equation) * step;
  LqrMatrix change = generator / series_terms;
  for (int k = series_terms - 1; k > 0; --k) change = times(generator, plus_identity(change)) / k;
  const LqrMatrix corner = change.topLeftCorner(n, n);
  e_ = -solve(plus_identity(corner), corner);
  g_ = symmetric(times(plus_identity(e_), change.topRightCorner(n, n)));
  h_ = symmetric(times(change.bottomLeftCorner(n, n), plus_identity(e_)));
  while (step > 0 && step < duration) {
    *this = doubled();
    step *= 2;
  }
}

RiccatiFlow RiccatiFlow::doubled() const {
  const LqrMatrix f = plus_identity(e_), gh = times(g_, h_), coupling = plus_identity(gh);
  // The closed-loop transition matrix over the first half, minus the identity.
  const LqrMatrix half = solve(coupling, e_ - gh);
  RiccatiFlow twice;
  twice.e_ = e_ + half + times(e_, half);
  twice.g_ = symmetric(g_ + times(f, times(solve(coupling, g_), transposed(f))));
  twice.h_ = (*this)(h_);
  return twice;
}

// Reaching a displacement Vz costs ½‖z‖² more, so the cost is bounded below if I + VᵀPV is definite.
bool RiccatiFlow::bounded_from(const LqrMatrix& start) const {
  const LqrMatrix root = semidefinite_root(g_);
  LqrMatrix rest = plus_identity(times(transposed(root), times(start, root)));
  for (Index j = 0; j < rest.rows(); ++j) {
    if (rest(j, j) <= escape_margin) return false;
    for (Index i = j + 1; i < rest.rows(); ++i) rest.col(i) -= rest.col(j) * (rest(i, j) / rest(j, j));
  }
  return true;
}

double RiccatiFlow::growth() const {
  const LqrMatrix f = plus_identity(e_);
  if (!f.allFinite() || !g_.allFinite() || !h_.allFinite()) return HUGE_VAL;
  return std::sqrt(f.cwiseProduct(transposed(f)).cwiseAbs().maxCoeff());
}

LqrMatrix RiccatiFlow::operator()(const LqrMatrix& start) const {
  const LqrMatrix f = plus_identity(e_);
  return symmetric(h_ + times(transposed(f), times(solve(plus_identity(times(start, g_)), start), f)));
}

LqrVector RiccatiFlow::carry(const LqrVector& state, const LqrMatrix& start) const {
  return solve(plus_identity(times(g_, start)), times(plus_identity(e_), state));
}

}  // namespace fedric
