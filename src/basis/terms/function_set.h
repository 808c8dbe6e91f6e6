#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "basis/graph/graph.h"
#include "basis/syntax/syntax.h"
#include "basis/terms/network.h"

namespace fedric {

/// The columns of a call such as poly(x, 3). Its options are checked and its width is known, but nothing of
/// that size is allocated until the whole formula has passed the limits.
struct FunctionSet {
  /// The expressions that the columns are functions of.
  std::vector<const Syntax*> inputs;
  std::size_t width = 1;
  std::function<std::vector<Vertex>(Graph&, const std::vector<Vertex>& inputs)> columns;
  /// Unset if the columns are just numbered.
  std::function<std::vector<std::string>()> names;
  /// The prefix of numbered column names: the call without its options.
  std::string stem;
  /// The input interval that the basis is designed for, if any.
  std::optional<std::pair<double, double>> domain;
};

using Networks = std::map<std::string, Network>;

/// Each result refers to `call`, which must outlive it.
FunctionSet polynomials(const Syntax& call);
FunctionSet harmonics(const Syntax& call);
FunctionSet splines(const Syntax& call);
FunctionSet random_features(const Syntax& call);
FunctionSet random_relus(const Syntax& call);
/// Without `networks` only the call is checked, and there are no columns.
FunctionSet network_outputs(const Syntax& call, const Networks* networks);

/// "bs(x)" for bs(x, df=5).
std::string call_without_options(const Syntax& call, const std::vector<const Syntax*>& inputs);

}  // namespace fedric
