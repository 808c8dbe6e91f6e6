#include "basis/terms/function_set.h"

#include <cmath>
#include <cstdint>
#include <numbers>

#include "basis/syntax/arguments.h"
#include "support/size_limits.h"
#include "support/split_mix.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Pairs of an input's index and its exponent.
using Monomial = std::vector<std::pair<std::size_t, std::size_t>>;

/// The first `count` monomials in graded lexicographic order: a, b, a², ab, b².
std::vector<Monomial> monomials(std::size_t inputs, std::size_t count) {
  std::vector<Monomial> result;
  result.reserve(count);
  for (std::size_t k = 0; k < inputs; ++k) result.push_back({{k, 1}});
  for (std::size_t parent = 0; result.size() < count; ++parent) {
    for (std::size_t k = result[parent].back().first; k < inputs; ++k) {
      Monomial child = result[parent];
      if (child.back().first != k) child.emplace_back(k, 0);
      ++child.back().second;
      result.push_back(std::move(child));
    }
  }
  return result;
}

std::vector<std::string> monomial_names(const std::vector<const Syntax*>& inputs, std::size_t count) {
  std::vector<std::string> names;
  for (const Monomial& monomial : monomials(inputs.size(), count)) {
    std::vector<std::string> factors;
    for (const auto& [k, exponent] : monomial) {
      const std::string base =
          inputs[k]->kind == Syntax::Kind::name ? inputs[k]->text : operand_text(*inputs[k]);
      factors.push_back(exponent == 1 ? base : fmt::format("{}^{}", base, exponent));
    }
    names.push_back(join(factors, "*"));
  }
  return names;
}

/// The random numbers for rff() and random_relu(). Stored models depend on this exact sequence, so it must
/// never change.
class RandomStream {
 public:
  explicit RandomStream(std::uint64_t seed) : state_(seed) {}

  /// SplitMix64's top 52 bits, centred in their cell of (0, 1).
  double uniform() {
    state_ += split_mix_step;
    return (static_cast<double>(split_mix(state_) >> 12) + 0.5) * 0x1p-52;
  }

  /// The Box-Muller transform, using only the cosine.
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(angle());
  }

  double angle() { return 2 * std::numbers::pi * uniform(); }

 private:
  std::uint64_t state_;
};

std::size_t seed_of(const Arguments& arguments) {
  return arguments.has("seed") ? arguments.whole("seed", 0, (std::size_t{1} << 53) - 1) : 0;
}

void require_columns(const Arguments& arguments) {
  arguments.require(!arguments.inputs.empty(), "needs a column");
  for (const Syntax* input : arguments.inputs) {
    arguments.require(input->kind != Syntax::Kind::number,
                      "has a number where a column or a named option belongs");
  }
}

}  // namespace

std::string call_without_options(const Syntax& call, const std::vector<const Syntax*>& inputs) {
  std::vector<std::string> texts;
  texts.reserve(inputs.size());
  for (const Syntax* input : inputs) texts.push_back(text_of(*input));
  return fmt::format("{}({})", call.text, join(texts));
}

FunctionSet polynomials(const Syntax& call) {
  Arguments arguments(call, {"degree", "raw"}, "poly(x, 3) or poly(a, b, degree=2)");
  arguments.require(
      arguments.flag("raw", true),
      "gives raw powers only: orthogonal ones depend on the data, so sites would disagree. With "
      "an intercept and the lower-order terms the fitted values are the same, so leave out raw=FALSE");
  arguments.name_last("degree");
  require_columns(arguments);
  const std::size_t degree = arguments.whole("degree", 1, limits::terms);
  std::size_t with_constant = 1;
  for (std::size_t k = 1; k <= degree; ++k) {
    with_constant = with_constant * (arguments.inputs.size() + k) / k;
    if (with_constant > limits::terms) {
      refuse_at(call.at, "{} has more than the limit of {} terms; lower the degree", brief(call),
                limits::terms);
    }
  }
  const std::size_t width = with_constant - 1;
  const auto columns = [width](Graph& graph, const std::vector<Vertex>& inputs) {
    std::vector<Vertex> result;
    for (const Monomial& monomial : monomials(inputs.size(), width)) {
      std::vector<Graph::Power> powers;
      for (const auto& [k, exponent] : monomial) powers.push_back({inputs[k], static_cast<double>(exponent)});
      result.push_back(graph.monomial(powers));
    }
    return result;
  };
  return {arguments.inputs, width, columns,
          [inputs = arguments.inputs, width] { return monomial_names(inputs, width); }};
}

FunctionSet harmonics(const Syntax& call) {
  Arguments arguments(call, {"n", "period"}, "fourier(x, 10, period=1)");
  arguments.name_last("n");
  require_columns(arguments);
  arguments.require(arguments.inputs.size() == 1, "takes one column, the number of harmonics and period=");
  const std::size_t count = arguments.whole("n", 1, limits::terms / 2);
  const double period = arguments.has("period") ? arguments.positive("period") : 1;
  const auto columns = [count, period](Graph& graph, const std::vector<Vertex>& inputs) {
    std::vector<Vertex> result;
    const Vertex length = graph.constant(period);
    for (std::size_t l = 1; l <= count; ++l) {
      const Vertex turns = graph.make(Op::turns, inputs[0], graph.constant(static_cast<double>(l)), length);
      for (const Op wave : {Op::sin_turns, Op::cos_turns}) result.push_back(graph.make(wave, turns));
    }
    return result;
  };
  const auto names = [count, period, input = arguments.inputs[0]] {
    const std::string phase = operand_text(*input) + (period == 1 ? "" : '/' + number_text(period));
    std::vector<std::string> result;
    for (std::size_t l = 1; l <= count; ++l) {
      for (const char* wave : {"sin", "cos"})
        result.push_back(fmt::format("{}({}*pi*{})", wave, 2 * l, phase));
    }
    return result;
  };
  return {arguments.inputs, 2 * count, columns, names, {}, std::pair(0.0, period)};
}

FunctionSet random_features(const Syntax& call) {
  Arguments arguments(call, {"n", "scale", "seed"}, "rff(x, y, n=100, scale=0.5, seed=1)");
  arguments.name_last("n");
  require_columns(arguments);
  const std::size_t count = arguments.whole("n", 1, limits::terms);
  const std::size_t seed = seed_of(arguments);
  const std::vector<double> scales = arguments.has("scale") ? arguments.numbers("scale") : std::vector{1.0};
  arguments.require(scales.size() == 1 || scales.size() == arguments.inputs.size(),
                    "needs one scale, or one for each column");
  for (const double scale : scales) arguments.require(scale > 0, "needs scale= above zero");
  const auto columns = [count, seed, scales](Graph& graph, const std::vector<Vertex>& inputs) {
    graph.spend(count * inputs.size() / 4);
    RandomStream draws(seed);
    std::vector<double> frequencies, phases;
    for (std::size_t j = 0; j < count; ++j) {
      for (std::size_t k = 0; k < inputs.size(); ++k)
        frequencies.push_back(draws.normal() / scales[k % scales.size()]);
      phases.push_back(draws.angle());
    }
    const double* weights = graph.keep(std::move(frequencies));
    const Vertex members = graph.list(inputs);
    const Vertex amplitude = graph.constant(std::sqrt(2 / static_cast<double>(count)));
    std::vector<Vertex> result;
    for (std::size_t j = 0; j < count; ++j) {
      const Vertex angle = graph.linear(members, weights + j * inputs.size(), phases[j]);
      result.push_back(graph.make(Op::multiply, amplitude, graph.make(Op::cos, angle)));
    }
    return result;
  };
  return {arguments.inputs, count, columns, {}, call_without_options(call, arguments.inputs)};
}

FunctionSet random_relus(const Syntax& call) {
  Arguments arguments(call, {"n", "seed"}, "random_relu(., n=1000, seed=1)");
  arguments.name_last("n");
  require_columns(arguments);
  const std::size_t count = arguments.whole("n", 1, limits::terms);
  const auto columns = [count, seed = seed_of(arguments)](Graph& graph, const std::vector<Vertex>& inputs) {
    graph.spend(count * inputs.size() / 4);
    RandomStream draws(seed);
    std::vector<double> drawn(count * inputs.size());
    for (double& weight : drawn) weight = draws.normal();
    const double* weights = graph.keep(std::move(drawn));
    const Vertex members = graph.list(inputs), zero = graph.constant(0);
    std::vector<Vertex> result;
    result.reserve(count);
    for (std::size_t j = 0; j < count; ++j)
      result.push_back(graph.make(Op::max, graph.linear(members, weights + j * inputs.size(), 0), zero));
    return result;
  };
  return {arguments.inputs, count, columns, {}, call_without_options(call, arguments.inputs)};
}

}  // namespace fedric
