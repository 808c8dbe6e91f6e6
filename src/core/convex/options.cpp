#include <algorithm>
#include <array>
#include <cmath>
#include <string_view>

#include "core/convex/convex.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// How far a matrix that was computed in doubles may be from symmetric, relative to its diagonal.
constexpr double asymmetry = 1e-12;

/// A penalty, and the options that it reads.
struct Kind {
  std::string_view name;
  bool strength = false, weights = false, bounds = false, groups = false, matrix = false, functions = false;
};

constexpr std::array<Kind, 9> kinds{{
    {.name = "none"},
    {.name = "l1", .strength = true, .weights = true, .bounds = true},
    {.name = "l1-squared", .strength = true, .weights = true},
    {.name = "max-squared", .strength = true, .weights = true},
    {.name = "quadratic-norm", .strength = true, .weights = true, .matrix = true},
    {.name = "group-lasso", .strength = true, .weights = true, .groups = true},
    {.name = "nonnegative", .weights = true, .bounds = true},
    {.name = "bounds", .bounds = true},
    {.name = "custom", .strength = true, .weights = true, .functions = true},
}};

std::vector<std::string> names_with(bool Kind::* option) {
  std::vector<std::string> names;
  for (const Kind& kind : kinds) {
    if (option == nullptr || kind.*option) names.emplace_back(kind.name);
  }
  if (option != &Kind::functions) std::erase(names, "custom");
  return names;
}

const Kind& kind_of(const std::string& name) {
  const auto* found = std::ranges::find(kinds, name, &Kind::name);
  if (found != kinds.end()) return *found;
  if (name == "lasso") refuse("--penalty lasso is spelled --penalty l1");
  if (name == "l2" || name == "ridge") refuse("--penalty {} is spelled --ridge G", name);
  const std::vector<std::string> names = names_with(nullptr);
  refuse("--penalty '{}' is not one of {}{}", printable(name), join(names), suggestion(name, names));
}

void check_unused_options(const ConvexPenalty& penalty) {
  const Kind& kind = kind_of(penalty.name);
  const auto check = [&](std::string_view option, bool given, bool Kind::* reads) {
    if (!given || kind.*reads) return;
    refuse("{} has no effect with --penalty {}; leave it out, or choose a penalty that uses it: {}", option,
           kind.name, join(names_with(reads)));
  };
  check("--strength", penalty.strength != ConvexPenalty().strength, &Kind::strength);
  check("--penalty-weights", !penalty.weights.empty(), &Kind::weights);
  check("--lower", !penalty.lower.empty(), &Kind::bounds);
  check("--upper", !penalty.upper.empty(), &Kind::bounds);
  check("--groups", !penalty.groups.empty(), &Kind::groups);
  check("--penalty-matrix", !penalty.matrix.empty(), &Kind::matrix);
  check("a proximal map or value function", penalty.proximal_map || penalty.value, &Kind::functions);
  if (kind.functions && !penalty.proximal_map)
    refuse("the penalty 'custom' needs a proximal map, which only the C++ library can pass");
  if (kind.name == "bounds" && penalty.lower.empty() && penalty.upper.empty())
    refuse("--penalty bounds needs --lower, --upper or both");
}

/// Expands `values` to one entry per term. An entry may be infinite only if it equals `fallback`.
void fill_list(std::string_view option, std::vector<double>& values, std::size_t terms, double fallback) {
  if (values.size() > 1 && values.size() != terms) {
    refuse("{} has {} but the model has {}; give one for each term, any intercept included, or one for all",
           option, counted(values.size(), "value"), counted(terms, "term"));
  }
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!std::isfinite(values[k]) && values[k] != fallback)
      refuse("value {} of {} is {}; it must be a finite number", k + 1, option, values[k]);
  }
  const double every = values.size() == 1 ? values[0] : fallback;
  values.resize(terms, every);
}

void check_matrix(std::span<const double> matrix, std::size_t n) {
  if (matrix.size() != n * n) {
    refuse("--penalty-matrix has {} but the model has {}; give all {} by rows",
           counted(matrix.size(), "value"), counted(n, "term"), n * n);
  }
  if (!std::ranges::all_of(matrix, [](double entry) { return std::isfinite(entry); }))
    refuse("--penalty-matrix must hold finite numbers");
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      const double below = matrix[i * n + j], above = matrix[j * n + i];
      if (std::abs(below - above) > asymmetry * std::sqrt(std::abs(matrix[i * n + i] * matrix[j * n + j]))) {
        refuse("--penalty-matrix must be symmetric, but entry ({0}, {1}) is {2} and entry ({1}, {0}) is {3}",
               i + 1, j + 1, below, above);
      }
    }
  }
}

}  // namespace

bool has_strength(const ConvexPenalty& penalty) { return kind_of(penalty.name).strength; }

ConvexPenalty completed_penalty(ConvexPenalty penalty, std::size_t terms) {
  check_unused_options(penalty);
  if (!std::isfinite(penalty.strength) || penalty.strength < 0)
    refuse("--strength must be finite and 0 or more, not {}", penalty.strength);
  if (!(penalty.tolerance > 0 && penalty.tolerance < 1))
    refuse("--tolerance must lie between 0 and 1, not {}", penalty.tolerance);
  if (penalty.max_iterations == 0) refuse("--max-iterations must be 1 or more");
  if (!penalty.matrix.empty()) check_matrix(penalty.matrix, terms);
  if (penalty.groups.empty()) {
    for (std::size_t k = 0; k < terms; ++k) penalty.groups.push_back(static_cast<double>(k));
  }
  fill_list("--groups", penalty.groups, terms, 0);
  fill_list("--penalty-weights", penalty.weights, terms, 1);
  fill_list("--linear", penalty.linear, terms, 0);
  fill_list("--lower", penalty.lower, terms, -HUGE_VAL);
  fill_list("--upper", penalty.upper, terms, HUGE_VAL);
  for (std::size_t k = 0; k < terms; ++k) {
    if (penalty.weights[k] < 0)
      refuse("value {} of --penalty-weights is {}; it must be 0 or more", k + 1, penalty.weights[k]);
    if (penalty.lower[k] > penalty.upper[k]) {
      refuse("for term {}, --lower is {}, which is above --upper, {}", k + 1, penalty.lower[k],
             penalty.upper[k]);
    }
  }
  return penalty;
}

}  // namespace fedric
