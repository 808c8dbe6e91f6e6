#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "basis/graph.h"
#include "basis/network.h"
#include "basis/syntax.h"

namespace fedric {

/// The columns of a call such as poly(x, 3). Its options are checked and its width is known, but nothing of
/// that size is allocated until the whole formula has passed the limits.
struct Family {
  /// The expressions that the columns are functions of.
  std::vector<const Syntax*> inputs;
  std::size_t width = 1;
  std::function<std::vector<Node>(Graph&, const std::vector<Node>& inputs)> columns;
  /// Unset where the columns are just numbered.
  std::function<std::vector<std::string>()> names;
  /// What goes before the numbers: the call without its options.
  std::string stem;
  /// The interval of its input that it is made for, if it has one.
  std::optional<std::pair<double, double>> domain;
};

using Networks = std::map<std::string, Network>;

/// Each refers to `call`, which must outlive it.
Family polynomials(const Syntax& call);
Family harmonics(const Syntax& call);
Family splines(const Syntax& call);
Family random_features(const Syntax& call);
/// Without `networks` only the call is checked, and there are no columns.
Family network_outputs(const Syntax& call, const Networks* networks);

/// "bs(x)" for bs(x, df=5).
std::string call_without_options(const Syntax& call, const std::vector<const Syntax*>& inputs);

}  // namespace fedric
