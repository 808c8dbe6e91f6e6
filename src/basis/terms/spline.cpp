#include <algorithm>
#include <cmath>

#include "basis/syntax/arguments.h"
#include "basis/terms/function_set.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

constexpr std::size_t highest_degree = 20;

struct Spline {
  std::size_t degree = 3;
  double lower = 0, upper = 0;
  std::size_t inner_count = 0;
  /// The interior knots. Empty if they are evenly spaced.
  std::vector<double> inner;
  bool intercept = false;

  /// The full knot vector, in which each boundary knot appears degree + 1 times.
  std::vector<double> knots() const {
    std::vector<double> result(degree + 1, lower);
    for (std::size_t k = 0; k < inner_count; ++k) {
      const double offset =
          (upper - lower) * static_cast<double>(k + 1) / static_cast<double>(inner_count + 1);
      result.push_back(inner.empty() ? lower + offset : inner[k]);
    }
    result.insert(result.end(), degree + 1, upper);
    return result;
  }
};

/// One B-spline of the recurrence, or nullopt if repeated knots make it zero everywhere.
using Piece = std::optional<Vertex>;

/// The indicator of each knot interval. The outer two are unbounded, so the end polynomials extrapolate.
std::vector<Piece> intervals(Graph& graph, Vertex x, const std::vector<double>& knots) {
  std::vector<Piece> pieces(knots.size() - 1);
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    if (knots[i] == knots[i + 1]) continue;
    Vertex inside = graph.constant(1);
    if (knots[i] > knots.front()) inside = graph.make(Op::less_equal, graph.constant(knots[i]), x);
    if (knots[i + 1] < knots.back())
      inside = graph.make(Op::multiply, inside, graph.make(Op::less, x, graph.constant(knots[i + 1])));
    pieces[i] = inside;
  }
  return pieces;
}

/// The Cox-de Boor recurrence.
std::vector<Vertex> spline_columns(const Spline& spline, Graph& graph, Vertex x) {
  const std::vector<double> knots = spline.knots();
  const auto ramp = [&](Piece piece, double from, double to) -> Piece {
    if (!piece) return piece;
    const Vertex rise = graph.make(Op::subtract, x, graph.constant(from));
    return graph.make(Op::multiply, *piece, graph.make(Op::divide, rise, graph.constant(to - from)));
  };
  std::vector<Piece> pieces = intervals(graph, x, knots);
  for (std::size_t k = 1; k <= spline.degree; ++k) {
    for (std::size_t i = 0; i + 1 < pieces.size(); ++i) {
      const Piece up = ramp(pieces[i], knots[i], knots[i + k]);
      const Piece down = ramp(pieces[i + 1], knots[i + k + 1], knots[i + 1]);
      pieces[i] = up ? up : down;
      if (up && down) pieces[i] = graph.make(Op::add, *up, *down);
    }
    pieces.pop_back();
  }
  std::vector<Vertex> columns;
  for (std::size_t i = spline.intercept ? 0 : 1; i < pieces.size(); ++i)
    columns.push_back(pieces[i].value_or(graph.constant(0)));
  return columns;
}

void read_range(const Arguments& arguments, Spline& spline) {
  if (arguments.has("Boundary.knots")) {
    const std::vector<double> ends = arguments.numbers("Boundary.knots");
    arguments.require(ends.size() == 2 && !arguments.has("lower") && !arguments.has("upper"),
                      "takes either Boundary.knots=c(a, b) or lower= and upper=");
    spline.lower = ends[0];
    spline.upper = ends[1];
  } else {
    arguments.require(arguments.has("lower") && arguments.has("upper"),
                      "needs lower= and upper=: no site sees all the data, so the range cannot come from it");
    spline.lower = arguments.number("lower");
    spline.upper = arguments.number("upper");
  }
  arguments.require(spline.lower < spline.upper && std::isfinite(spline.upper - spline.lower),
                    "needs its lower end below its upper end");
}

void read_knots(const Arguments& arguments, Spline& spline) {
  arguments.require(!arguments.has("df") || !arguments.has("knots"), "takes df= or knots=, not both");
  if (arguments.has("df")) {
    const std::size_t least = spline.degree + (spline.intercept ? 1 : 0);
    spline.inner_count = arguments.whole("df", least, limits::terms) - least;
  }
  if (!arguments.has("knots")) return;
  spline.inner = arguments.numbers("knots");
  spline.inner_count = spline.inner.size();
  std::ranges::sort(spline.inner);
  for (std::size_t k = 0; k < spline.inner_count; ++k) {
    const double knot = spline.inner[k];
    arguments.require(knot > spline.lower && knot < spline.upper,
                      "needs its knots strictly inside the range");
    arguments.require(k <= spline.degree || knot != spline.inner[k - spline.degree - 1],
                      "takes a knot at most degree + 1 times");
  }
}

}  // namespace

FunctionSet splines(const Syntax& call) {
  Arguments arguments(call, {"df", "knots", "degree", "lower", "upper", "Boundary.knots", "intercept"},
                      "bs(x, df=6, lower=0, upper=1)");
  arguments.name_last("df");
  arguments.require(arguments.inputs.size() == 1, "takes one column, and options by name");
  Spline spline{.intercept = arguments.flag("intercept", false)};
  if (arguments.has("degree")) spline.degree = arguments.whole("degree", 1, highest_degree);
  read_range(arguments, spline);
  read_knots(arguments, spline);
  const auto columns = [spline](Graph& graph, const std::vector<Vertex>& inputs) {
    return spline_columns(spline, graph, inputs[0]);
  };
  const std::size_t width = spline.inner_count + spline.degree + (spline.intercept ? 1 : 0);
  const std::pair domain(spline.lower, spline.upper);
  return {arguments.inputs, width, columns, {}, call_without_options(call, arguments.inputs), domain};
}

}  // namespace fedric
