#include "basis/terms/condition_span.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <random>
#include <set>

#include "basis/graph/expression.h"

namespace fedric {
namespace {

/// The number of synthetic rows on which the conditions are evaluated.
constexpr std::size_t sample_size = 1024;
/// With more conjunctions than this the sample is too small to decide, and is_combination returns false.
constexpr std::size_t max_given = 64;

using Truths = std::vector<double>;

const Syntax& unwrapped(const Syntax& syntax) {
  const Syntax& inner = ungrouped(syntax);
  return inner.is_call("I") ? unwrapped(inner.parts[0]) : inner;
}

bool is_negation(const Syntax& syntax) { return syntax.kind == Syntax::Kind::prefix && syntax.text == "!"; }

bool has_conditions_as_parts(const Syntax& syntax) {
  return is_negation(syntax) || syntax.is_chain(Precedence::both) || syntax.is_chain(Precedence::either) ||
         (syntax.is_call("ifelse") && is_condition(syntax));
}

std::optional<double> value_of(const Syntax& syntax) {
  if (ungrouped(syntax).kind == Syntax::Kind::string) return std::nullopt;
  Graph graph;
  Variables variables;
  return graph.constant_value(Compiler{graph, variables}(syntax));
}

/// A comparison of a quantity with a threshold, and its result below, at and above the threshold.
struct Comparison {
  std::string quantity;
  double threshold = 0;
  bool below = true, at = false, above = true;
};

/// An expression that is not a comparison is treated as `expression != 0`.
Comparison comparison_of(const Syntax& syntax) {
  if (!syntax.is_chain(Precedence::comparison)) return {text_of(syntax)};
  const std::string& sign = syntax.parts[1].tag;
  const std::string left = text_of(unwrapped(syntax.parts[0])), right = text_of(unwrapped(syntax.parts[1]));
  const auto left_value = value_of(syntax.parts[0]), right_value = value_of(syntax.parts[1]);
  const bool swapped = !right_value && (left_value || right < left);
  const bool less = sign[0] == '<' || sign == "!=", greater = sign[0] == '>' || sign == "!=";
  Comparison result{swapped ? right : left, 0, swapped ? greater : less,
                    sign.ends_with('=') && sign != "!=", swapped ? less : greater};
  const auto threshold = swapped ? left_value : right_value;
  if (threshold && !std::isnan(*threshold)) {
    result.threshold = *threshold;
  } else {
    result.quantity += " against " + (swapped ? left : right);
  }
  return result;
}

/// Rows in which each quantity falls at, between or beyond the thresholds that it is compared with.
class SampleRows {
 public:
  void add_thresholds(const Syntax& condition) {
    const Syntax& syntax = unwrapped(condition);
    if (has_conditions_as_parts(syntax)) {
      for (const Syntax& part : syntax.parts) add_thresholds(part);
    } else {
      const Comparison comparison = comparison_of(syntax);
      thresholds_[comparison.quantity].insert(comparison.threshold);
    }
  }

  /// Evaluates a conjunction on each row. Call `add_thresholds` on every condition first.
  Truths of(const Conjunction& conjunction) const {
    Truths product(sample_size, 1);
    for (const Syntax* condition : conjunction)
      std::ranges::transform(product, of(*condition), product.begin(), std::multiplies());
    return product;
  }

 private:
  Truths of(const Syntax& condition) const {
    const Syntax& syntax = unwrapped(condition);
    if (!has_conditions_as_parts(syntax)) return of(comparison_of(syntax));
    Truths result = of(syntax.parts[0]);
    if (is_negation(syntax)) {
      for (double& truth : result) truth = 1 - truth;
    } else if (syntax.is_call("ifelse")) {
      const Truths yes = of(syntax.parts[1]), no = of(syntax.parts[2]);
      for (std::size_t k = 0; k < sample_size; ++k) result[k] = result[k] != 0 ? yes[k] : no[k];
    } else {
      for (const Syntax& part : std::span(syntax.parts).subspan(1)) {
        std::ranges::transform(result, of(part), result.begin(),
                               [&](double a, double b) { return part.tag == "&" ? a * b : std::max(a, b); });
      }
    }
    return result;
  }

  Truths of(const Comparison& comparison) const {
    const auto entry = thresholds_.find(comparison.quantity);
    const std::set<double>& thresholds = entry->second;
    const auto rank =
        static_cast<std::size_t>(std::distance(thresholds.begin(), thresholds.find(comparison.threshold)));
    std::mt19937 random(static_cast<unsigned>(std::distance(thresholds_.begin(), entry)));
    Truths result(sample_size);
    for (double& truth : result) {
      const std::size_t place = random() % (2 * thresholds.size() + 1);
      truth = place <= 2 * rank ? comparison.below : place == 2 * rank + 1 ? comparison.at : comparison.above;
    }
    return result;
  }

  std::map<std::string, std::set<double>> thresholds_;
};

/// One Gram-Schmidt step: extends the orthonormal `directions`. False if they already span `truths`.
bool extend_basis(std::vector<Truths>& directions, Truths truths) {
  for (const Truths& direction : directions) {
    const double share = std::inner_product(truths.begin(), truths.end(), direction.begin(), 0.0);
    for (std::size_t k = 0; k < sample_size; ++k) truths[k] -= share * direction[k];
  }
  const double length = std::sqrt(std::inner_product(truths.begin(), truths.end(), truths.begin(), 0.0));
  if (length < 1e-6) return false;
  for (double& entry : truths) entry /= length;
  directions.push_back(std::move(truths));
  return true;
}

}  // namespace

bool is_condition(const Syntax& syntax) {
  const Syntax& inner = unwrapped(syntax);
  if (inner.is_call("ifelse")) return is_condition(inner.parts[1]) && is_condition(inner.parts[2]);
  return inner.is_chain(Precedence::comparison) || inner.is_chain(Precedence::in) ||
         has_conditions_as_parts(inner);
}

bool is_combination(const Conjunction& wanted, std::span<const Conjunction> given) {
  if (std::ranges::find(given, wanted) != given.end()) return true;
  if (given.size() > max_given) return false;
  SampleRows rows;
  for (const Syntax* condition : wanted) rows.add_thresholds(*condition);
  for (const Conjunction& conjunction : given) {
    for (const Syntax* condition : conjunction) rows.add_thresholds(*condition);
  }
  std::vector<Truths> directions;
  for (const Conjunction& conjunction : given) extend_basis(directions, rows.of(conjunction));
  return !extend_basis(directions, rows.of(wanted));
}

}  // namespace fedric
