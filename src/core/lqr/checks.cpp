#include "core/lqr/checks.h"

#include <cmath>

#include "core/solve/cholesky.h"
#include "support/refuse.h"

namespace fedric {
namespace {

using Eigen::Index;

/// How far a matrix that was computed in doubles may be from symmetric, relative to its largest entry.
constexpr double asymmetry = 1e-12;
/// The rounding error in R, relative to its diagonal. A smaller pivot counts as zero.
constexpr double entry_rounding = 1e-16;

/// Checks and completes the members of one segment, or of the terminal cost.
class MemberCheck {
 public:
  explicit MemberCheck(std::optional<std::size_t> segment) : segment_(segment) {}

  [[noreturn]] void reject(const char* member, const std::string& fault) const {
    const std::string owner = segment_ ? fmt::format("segment {}", *segment_ + 1) : "the terminal cost";
    throw LqrError(fmt::format("{} of {} {}", member, owner, fault), segment_, member);
  }

  void matrix(const char* name, LqrMatrix& value, Index rows, Index columns, const char* meaning) const {
    if (value.size() == 0) value.setZero(rows, columns);
    if (value.rows() != rows || value.cols() != columns) {
      reject(name, fmt::format("is {} x {}, but must be {} x {} ({})", value.rows(), value.cols(), rows,
                               columns, meaning));
    }
    if (!value.allFinite()) reject(name, "must hold finite numbers");
  }

  void symmetric(const char* name, LqrMatrix& value, Index size, const char* meaning) const {
    matrix(name, value, size, size, meaning);
    const double allowed = size == 0 ? 0 : asymmetry * value.cwiseAbs().maxCoeff();
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0; j < i; ++j) {
        if (std::abs(value(i, j) - value(j, i)) > allowed) {
          reject(name,
                 fmt::format("must be symmetric, but entry ({0}, {1}) is {2} and entry ({1}, {0}) is {3}",
                             i + 1, j + 1, value(i, j), value(j, i)));
        }
        value(i, j) = value(j, i) = value(i, j) / 2 + value(j, i) / 2;
      }
    }
  }

  void vector(const char* name, LqrVector& value, Index size, const char* meaning) const {
    if (value.size() == 0) value.setZero(size);
    if (value.size() != size) {
      reject(name, fmt::format("has length {}, but must have length {} (one for each {})", value.size(), size,
                               meaning));
    }
    if (!value.allFinite()) reject(name, "must hold finite numbers");
  }

 private:
  std::optional<std::size_t> segment_;
};

bool positive_definite(const LqrMatrix& matrix) {
  const auto size = static_cast<std::size_t>(matrix.rows());
  Segment packed(size);
  std::vector<double> roundoff(size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) packed.set(i, j, matrix.data()[i * size + j]);
    roundoff[i] = entry_rounding * std::abs(packed(i, i).hi);
  }
  return Cholesky(packed, std::vector<double>(size), roundoff).rank() == size;
}

Index state_count(const LqrProblem& problem) {
  std::vector<Index> counts{problem.terminal.q.size(), problem.terminal.P.rows()};
  for (const LqrSegment& s : problem.segments)
    counts.insert(counts.end(), {s.A.rows(), s.B.rows(), s.Q.rows(), s.c.size(), s.d.size()});
  for (const Index count : counts) {
    if (count > 0) return count;
  }
  throw LqrError("the problem has no states; give at least A or B", std::nullopt, "");
}

void complete(LqrSegment& segment, Index n, const MemberCheck& check) {
  if (!std::isfinite(segment.duration) || segment.duration < 0)
    check.reject("duration", fmt::format("must be finite and 0 or more, not {}", segment.duration));
  const Index m = segment.B.size() == 0 ? 0 : segment.B.cols();
  check.matrix("A", segment.A, n, n, "states x states");
  check.matrix("B", segment.B, n, m, "states x controls");
  check.symmetric("Q", segment.Q, n, "states x states");
  if (segment.R.size() == 0) segment.R.setIdentity(m, m);
  check.symmetric("R", segment.R, m, "controls x controls, with a control for each column of B");
  check.matrix("N", segment.N, n, m, "states x controls");
  check.vector("a", segment.a, m, "control");
  check.vector("c", segment.c, n, "state");
  check.vector("d", segment.d, n, "state");
  if (!positive_definite(segment.R))
    check.reject("R", "must be positive definite, so that every control has a cost");
}

}  // namespace

LqrProblem completed_problem(LqrProblem problem) {
  if (problem.segments.empty()) throw LqrError("the problem needs at least one segment", std::nullopt, "");
  const Index n = state_count(problem);
  double horizon = 0;
  for (std::size_t i = 0; i < problem.segments.size(); ++i) {
    const MemberCheck check(i);
    complete(problem.segments[i], n, check);
    horizon += problem.segments[i].duration;
    if (!std::isfinite(horizon)) check.reject("duration", "makes the horizon overflow");
  }
  const MemberCheck check(std::nullopt);
  check.symmetric("P", problem.terminal.P, n, "states x states");
  check.vector("q", problem.terminal.q, n, "state");
  if (!std::isfinite(problem.terminal.r)) check.reject("r", "must be finite");
  return problem;
}

void LqrProblem::validate() const { completed_problem(*this); }

void check_state(const LqrVector& state, Index size) {
  if (state.size() != size) refuse("the state has length {}, but must have length {}", state.size(), size);
  if (!state.allFinite()) refuse("the state must hold finite numbers");
}

}  // namespace fedric
