#include "fedric/lqr.h"

#include <algorithm>
#include <cmath>

#include "core/lqr/checks.h"
#include "core/lqr/flow.h"
#include "support/refuse.h"

namespace fedric {
namespace {

using Eigen::Index;

/// Within one piece, the largest factor by which a flow may grow, or P may shrink below its base.
constexpr double max_growth = 8;
constexpr std::size_t max_pieces = 20000;
/// Times may exceed the horizon by this fraction, because the horizon is a rounded sum of durations.
constexpr double time_rounding = 1e-14;

/// A part of a segment that one flow crosses accurately.
struct Piece {
  std::size_t segment = 0;
  /// The time from the end of the piece to the end of its segment.
  double later = 0;
  double duration = 0;
  /// P at the end of the piece, for the state [x; 1].
  LqrMatrix end;
  /// True if the flow is that of P − `end`, and false if it is that of P.
  bool rebased = false;
};

/// True if adding `change` cancels most of some state's own cost in `base`.
bool cancels(const LqrMatrix& base, const LqrMatrix& change) {
  for (Index i = 0; i + 1 < base.rows(); ++i) {
    if (std::abs(base(i, i) + change(i, i)) * max_growth < std::abs(base(i, i))) return true;
  }
  return false;
}

/// The longest step limit/2ᵏ that one flow crosses accurately. `base` is null, or was passed to `about`.
double longest_step(const Riccati& equation, double limit, const LqrMatrix* base) {
  double duration = RiccatiFlow::first_step(equation, limit);
  if (duration == 0) return 0;
  RiccatiFlow flow(equation, duration);
  while (duration < limit && flow.can_double()) {
    flow = flow.doubled();
    if (flow.growth() > max_growth) break;
    if (base != nullptr && cancels(*base, flow.from_zero())) break;
    duration *= 2;
  }
  return std::min(duration, limit);
}

/// How long the solution from `start` lasts, given that it escapes within `duration`.
double time_to_escape(const Riccati& equation, const LqrMatrix& start, double duration) {
  double low = 0, high = duration;
  for (int count = 0; count < 60; ++count) {
    const double middle = (low + high) / 2;
    (RiccatiFlow(equation, middle).bounded_from(start) ? low : high) = middle;
  }
  return high;
}

LqrMatrix augmented(const LqrValue& value) {
  const Index n = value.q.size();
  LqrMatrix p(n + 1, n + 1);
  p << value.P, value.q, value.q.transpose(), 2 * value.r;
  return p;
}

LqrValue split(const LqrMatrix& p) {
  const Index n = p.rows() - 1;
  return {p.topLeftCorner(n, n), p.col(n).head(n), p(n, n) / 2};
}

}  // namespace

/// The backward sweep: P at the ends of pieces, from which any other time is one flow away.
struct LqrSolution::Sweep {
  /// A time, as a piece and the time left in it.
  struct Place {
    std::size_t piece;
    double left;
  };

  explicit Sweep(const LqrProblem& given);

  LqrMatrix cross_segment(std::size_t segment, LqrMatrix p);
  RiccatiFlow flow(const Piece& piece, double duration) const;
  LqrMatrix cost_to_go(const Piece& piece, double left) const;
  LqrVector carry(const Piece& piece, const LqrVector& state, double duration, const LqrMatrix& cost) const;
  Place locate(double time) const;

  LqrProblem problem;
  std::vector<Riccati> equations;
  /// When each segment ends.
  std::vector<double> ends;
  /// In order of time.
  std::vector<Piece> pieces;
};

LqrSolution::Sweep::Sweep(const LqrProblem& given) : problem(completed_problem(given)) {
  for (const LqrSegment& segment : problem.segments) {
    equations.push_back(Riccati::of(segment));
    ends.push_back((ends.empty() ? 0 : ends.back()) + segment.duration);
  }
  LqrMatrix p = augmented(problem.terminal);
  for (std::size_t segment = ends.size(); segment-- > 0;) p = cross_segment(segment, p);
  if (pieces.empty()) pieces.push_back({.end = p});
  std::ranges::reverse(pieces);
}

// The flow of P itself has no cancellation, so it is tried first. However, it grows with any unstable mode
// that the running cost does not observe. Once P stabilises that mode, the flow about P crosses any horizon.
LqrMatrix LqrSolution::Sweep::cross_segment(std::size_t segment, LqrMatrix p) {
  const auto fault = [&](const std::string& cause) {
    return LqrError(fmt::format("in segment {}, {}", segment + 1, cause), segment, "");
  };
  const Riccati& equation = equations[segment];
  const std::size_t first = pieces.size();
  double left = problem.segments[segment].duration, later = 0;
  while (left > 0) {
    Piece piece{segment, later, longest_step(equation, left, nullptr), p};
    if (piece.duration == 0) throw fault("the coefficients overflow; rescale the problem");
    if (!flow(piece, piece.duration).bounded_from(p)) {
      throw fault(fmt::format(
          "the Riccati solution has a finite escape time: from any time before {:.9g} the cost has no lower "
          "bound. Shorten the horizon, or make Q - N R^-1 N' and the terminal P positive semidefinite",
          ends[segment] - later - time_to_escape(equation, p, piece.duration)));
    }
    if (later > 0 && piece.duration < left) {
      const double further = longest_step(equation.about(p), left, &p);
      piece.rebased = further > 2 * piece.duration;
      if (piece.rebased) piece.duration = further;
    }
    p = cost_to_go(piece, piece.duration);
    if (!p.allFinite()) throw fault("the cost overflows; shorten the horizon, or stabilise the dynamics");
    if (pieces.size() - first == max_pieces)
      throw fault("a mode that is never stabilised grows too far; shorten the horizon, or give it a cost");
    later += piece.duration;
    left -= piece.duration;
    pieces.push_back(std::move(piece));
  }
  return p;
}

RiccatiFlow LqrSolution::Sweep::flow(const Piece& piece, double duration) const {
  const Riccati& equation = equations[piece.segment];
  return {piece.rebased ? equation.about(piece.end) : equation, duration};
}

LqrMatrix LqrSolution::Sweep::cost_to_go(const Piece& piece, double left) const {
  if (left == 0) return piece.end;
  if (!piece.rebased) return flow(piece, left)(piece.end);
  return piece.end + flow(piece, left).from_zero();
}

LqrVector LqrSolution::Sweep::carry(const Piece& piece, const LqrVector& state, double duration,
                                    const LqrMatrix& cost) const {
  if (duration <= 0) return state;
  return flow(piece, duration).carry(state, piece.rebased ? LqrMatrix(cost - piece.end) : cost);
}

LqrSolution::Sweep::Place LqrSolution::Sweep::locate(double time) const {
  if (!(time >= 0 && time <= ends.back() * (1 + time_rounding)))
    refuse("the time {} is outside the horizon, which runs from 0 to {}", time, ends.back());
  if (time == 0) return {0, pieces[0].duration};
  const auto left_in = [&](const Piece& piece) { return ends[piece.segment] - time - piece.later; };
  const auto found = std::partition_point(pieces.begin(), pieces.end() - 1,
                                          [&](const Piece& piece) { return left_in(piece) <= 0; });
  return {static_cast<std::size_t>(found - pieces.begin()),
          std::clamp(left_in(*found), 0.0, found->duration)};
}

double LqrValue::operator()(const LqrVector& x) const {
  const double slope = gradient(x).dot(x);
  return (slope + (q.size() == 0 ? 0 : q.dot(x))) / 2 + r;
}

LqrVector LqrValue::gradient(const LqrVector& x) const {
  LqrVector result = LqrVector::Zero(x.size());
  if (q.size() != 0) {
    check_state(x, q.size());
    result = q;
  }
  if (P.size() != 0) {
    check_state(x, P.rows());
    check_state(x, P.cols());
    result += P.lazyProduct(x);
  }
  return result;
}

LqrSolution::LqrSolution(const LqrProblem& problem) : sweep_(std::make_shared<const Sweep>(problem)) {}

double LqrSolution::horizon() const { return sweep_->ends.back(); }

LqrValue LqrSolution::value(double time) const {
  const Sweep::Place place = sweep_->locate(time);
  return split(sweep_->cost_to_go(sweep_->pieces[place.piece], place.left));
}

LqrVector LqrSolution::control(const LqrVector& state, double time) const {
  const Piece& piece = sweep_->pieces[sweep_->locate(time).piece];
  return optimal_control(sweep_->problem.segments[piece.segment], state, value(time).gradient(state));
}

std::vector<LqrPoint> LqrSolution::trajectory(const LqrVector& start, std::span<const double> times) const {
  const Index n = sweep_->problem.terminal.q.size();
  check_state(start, n);
  if (!std::ranges::is_sorted(times)) refuse("the times of a trajectory must not decrease");
  const std::vector<Piece>& pieces = sweep_->pieces;
  // Each point is carried from the start of its piece, so that errors do not add up over the points.
  LqrVector entry = LqrVector::Ones(n + 1);
  entry.head(n) = start;
  std::size_t at = 0;
  std::vector<LqrPoint> points;
  for (const double time : times) {
    const Sweep::Place place = sweep_->locate(time);
    for (; at < place.piece; ++at)
      entry = sweep_->carry(pieces[at], entry, pieces[at].duration, pieces[at].end);
    const LqrMatrix cost = sweep_->cost_to_go(pieces[at], place.left);
    const double elapsed = at == 0 ? time : pieces[at].duration - place.left;
    const LqrVector state = sweep_->carry(pieces[at], entry, elapsed, cost).head(n);
    const auto overflow = [&] { refuse("the trajectory overflows by time {}; shorten the horizon", time); };
    if (!state.allFinite()) overflow();
    const LqrValue to_go = split(cost);
    const LqrSegment& segment = sweep_->problem.segments[pieces[at].segment];
    points.push_back({time, state, optimal_control(segment, state, to_go.gradient(state)), to_go(state)});
    if (!points.back().control.allFinite() || !std::isfinite(points.back().value)) overflow();
  }
  return points;
}

}  // namespace fedric
