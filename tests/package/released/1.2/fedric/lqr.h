#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "fedric/error.h"

namespace fedric {

/// Any Eigen matrix converts to and from these. They are unaligned, so that their storage can pass between
/// programs that were compiled for different instruction sets.
using LqrMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::DontAlign>;
using LqrVector = Eigen::Matrix<double, Eigen::Dynamic, 1, Eigen::DontAlign>;

/// A stretch of time with constant dynamics and running cost, for n states x and m controls u:
///
///     x' = Ax + Bu + d        cost = ½xᵀQx + ½uᵀRu + xᵀNu − aᵀu − cᵀx
///
/// m is the number of columns of B, and may differ between segments. A member left empty is zero, except
/// that R is then the identity. Q must be symmetric, and R symmetric and positive definite.
struct LqrSegment {
  double duration = 0;
  LqrMatrix A, B, Q, R, N;
  LqrVector a, c, d;
};

/// The function ½xᵀPx + qᵀx + r, with P symmetric. An empty P or q is zero.
struct LqrValue {
  LqrMatrix P;
  LqrVector q;
  double r = 0;

  double operator()(const LqrVector& x) const;
  LqrVector gradient(const LqrVector& x) const;
};

/// Minimise the running cost of the segments, which follow each other from time 0, plus the terminal cost.
struct LqrProblem {
  std::vector<LqrSegment> segments;
  LqrValue terminal;

  /// Throws LqrError for a wrong shape, a value that is not finite, or a matrix that is not as required.
  void validate() const;
};

/// A fault in an LqrProblem, with its place.
class LqrError : public InputError {
 public:
  LqrError(const std::string& message, std::optional<std::size_t> segment, std::string member)
      : InputError(message), segment_(segment), member_(std::move(member)) {}

  /// The index of the segment; none for the terminal cost or the problem as a whole.
  std::optional<std::size_t> segment() const { return segment_; }
  /// The member at fault, such as "R"; empty if it is no single one.
  const std::string& member() const { return member_; }

 private:
  std::optional<std::size_t> segment_;
  std::string member_;
};

/// One instant of an optimal trajectory.
struct LqrPoint {
  double time = 0;
  LqrVector state, control;
  /// The cost still to come.
  double value = 0;
};

/// The solution of an LqrProblem for every state and time. Immutable, cheap to copy and safe to share between
/// threads. Times lie in [0, horizon()]; a boundary belongs to the segment that starts there. A time outside
/// the horizon, or a state of the wrong size, throws InputError.
class LqrSolution {
 public:
  /// Throws LqrError if the problem is invalid, or its cost has no lower bound (a finite escape time).
  explicit LqrSolution(const LqrProblem& problem);

  double horizon() const;
  /// The least cost from `time` to the end, as a function of the state at that time.
  LqrValue value(double time = 0) const;
  /// The optimal feedback, −R⁻¹(Bᵀ(Px + q) + Nᵀx − a).
  LqrVector control(const LqrVector& state, double time = 0) const;
  /// The optimal trajectory from `start` at time 0, at each of `times`, which must not decrease.
  std::vector<LqrPoint> trajectory(const LqrVector& start, std::span<const double> times) const;

 private:
  struct Sweep;
  std::shared_ptr<const Sweep> sweep_;
};

}  // namespace fedric
