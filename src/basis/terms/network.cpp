#include <algorithm>
#include <cmath>

#include "basis/syntax/arguments.h"
#include "basis/terms/function_set.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Op::max stands for relu.
std::optional<Op> activation_named(std::string_view name) {
  static const std::map<std::string, Op> activations = {
      {"tanh", Op::tanh},         {"sin", Op::sin},       {"relu", Op::max},   {"sigmoid", Op::sigmoid},
      {"softplus", Op::softplus}, {"identity", Op::copy}, {"linear", Op::copy}};
  const auto found = activations.find(fold(name));
  return found == activations.end() ? std::nullopt : std::optional(found->second);
}

/// An error message if the layer is invalid for `inputs` inputs, or "".
std::string fault_of(const NetworkLayer& layer, std::size_t inputs) {
  if (layer.bias.empty()) return "has no outputs; give it a weight (outputs × inputs) and a bias";
  if (layer.weight.size() != layer.bias.size() * inputs) {
    return fmt::format("is given {} and has {}, so its weight must be {} × {}, but that holds {}",
                       counted(inputs, "input"), counted(layer.bias.size(), "output"), layer.bias.size(),
                       inputs, counted(layer.weight.size(), "value"));
  }
  const auto finite = [](double value) { return std::isfinite(value); };
  if (!std::ranges::all_of(layer.weight, finite) || !std::ranges::all_of(layer.bias, finite))
    return "holds a value that is not finite; train and save it again";
  if (activation_named(layer.activation)) return {};
  return fmt::format("has the activation '{}'; use tanh, sin, relu, sigmoid, softplus or identity",
                     layer.activation);
}

void check(const Network& network, const Syntax& file, std::size_t inputs) {
  std::size_t weights = 0;
  for (std::size_t k = 0; k < network.size(); ++k) {
    weights += network[k].weight.size();
    if (weights > limits::network_weights)
      refuse_at(file.at, "'{}' has more than the limit of {} weights", file.text, limits::network_weights);
    const std::string fault = fault_of(network[k], inputs);
    if (!fault.empty()) refuse_at(file.at, "layer {} of '{}' {}", k, file.text, fault);
    inputs = network[k].bias.size();
  }
}

std::vector<Vertex> forward(const Network& network, Graph& graph, std::vector<Vertex> values) {
  for (const NetworkLayer& layer : network) {
    const Op activation = *activation_named(layer.activation);
    graph.spend(layer.weight.size() / 4);
    const std::size_t inputs = values.size();
    const Vertex members = graph.list(values);
    values.clear();
    for (std::size_t j = 0; j < layer.bias.size(); ++j) {
      const Vertex sum = graph.linear(members, &layer.weight[j * inputs], layer.bias[j]);
      values.push_back(graph.make(activation, sum, activation == Op::max ? graph.constant(0) : 0));
    }
  }
  return values;
}

}  // namespace

FunctionSet network_outputs(const Syntax& call, const Networks* networks) {
  const Arguments arguments(call, {}, "net(\"basis.h5\", x, y)");
  arguments.require(call.parts.size() > 1 && call.parts[0].kind == Syntax::Kind::string,
                    "takes a file's name in quotes, then the network's inputs");
  FunctionSet functions{.inputs = {arguments.inputs.begin() + 1, arguments.inputs.end()}};
  if (networks == nullptr) return functions;
  const Syntax& file = call.parts[0];
  const auto found = networks->find(file.text);
  if (found == networks->end()) refuse_at(file.at, "the network '{}' was not loaded", file.text);
  const Network& network = found->second;
  if (network.empty()) refuse_at(file.at, "'{}' has no layers; they are the groups 0, 1, ...", file.text);
  functions.width = network.back().bias.size();
  functions.columns = [&network, &file](Graph& graph, const std::vector<Vertex>& inputs) {
    check(network, file, inputs.size());
    return forward(network, graph, inputs);
  };
  functions.stem = call_without_options(call, functions.inputs);
  return functions;
}

}  // namespace fedric
