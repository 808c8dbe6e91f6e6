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

/// The conditions are tried at so many made-up rows.
constexpr std::size_t trials = 1024;
/// Past this many, the rows are too few to tell, and the answer is no.
constexpr std::size_t most_given = 64;

using Truths = std::vector<double>;

const Syntax& bare(const Syntax& syntax) {
  const Syntax& inner = ungrouped(syntax);
  return inner.is_call("I") ? bare(inner.parts[0]) : inner;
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

/// A quantity against a threshold, and the outcome below, at and above it.
struct Comparison {
  std::string quantity;
  double threshold = 0;
  bool below = true, at = false, above = true;
};

/// A number that stands for a condition is true unless it is 0.
Comparison comparison_of(const Syntax& syntax) {
  if (!syntax.is_chain(Precedence::comparison)) return {text_of(syntax)};
  const std::string& sign = syntax.parts[1].tag;
  const std::string left = text_of(bare(syntax.parts[0])), right = text_of(bare(syntax.parts[1]));
  const auto left_value = value_of(syntax.parts[0]), right_value = value_of(syntax.parts[1]);
  const bool turned = !right_value && (left_value || right < left);
  const bool less = sign[0] == '<' || sign == "!=", greater = sign[0] == '>' || sign == "!=";
  Comparison result{turned ? right : left, 0, turned ? greater : less,
                    sign.ends_with('=') && sign != "!=", turned ? less : greater};
  const auto threshold = turned ? left_value : right_value;
  if (threshold && !std::isnan(*threshold)) {
    result.threshold = *threshold;
  } else {
    result.quantity += " against " + (turned ? left : right);
  }
  return result;
}

/// Rows in which each quantity falls at, between or beyond the thresholds that it is compared with.
class Trials {
 public:
  void note(const Syntax& condition) {
    const Syntax& syntax = bare(condition);
    if (has_conditions_as_parts(syntax)) {
      for (const Syntax& part : syntax.parts) note(part);
    } else {
      const Comparison comparison = comparison_of(syntax);
      thresholds_[comparison.quantity].insert(comparison.threshold);
    }
  }

  /// Once every condition has been noted.
  Truths of(const Conjunction& conjunction) const {
    Truths product(trials, 1);
    for (const Syntax* condition : conjunction)
      std::ranges::transform(product, of(*condition), product.begin(), std::multiplies());
    return product;
  }

 private:
  Truths of(const Syntax& condition) const {
    const Syntax& syntax = bare(condition);
    if (!has_conditions_as_parts(syntax)) return of(comparison_of(syntax));
    Truths result = of(syntax.parts[0]);
    if (is_negation(syntax)) {
      for (double& truth : result) truth = 1 - truth;
    } else if (syntax.is_call("ifelse")) {
      const Truths yes = of(syntax.parts[1]), no = of(syntax.parts[2]);
      for (std::size_t k = 0; k < trials; ++k) result[k] = result[k] != 0 ? yes[k] : no[k];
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
    Truths result(trials);
    for (double& truth : result) {
      const std::size_t place = random() % (2 * thresholds.size() + 1);
      truth = place <= 2 * rank ? comparison.below : place == 2 * rank + 1 ? comparison.at : comparison.above;
    }
    return result;
  }

  std::map<std::string, std::set<double>> thresholds_;
};

/// Adds to the orthonormal `directions` what they leave of `truths`. False if that is nothing.
bool extend(std::vector<Truths>& directions, Truths truths) {
  for (const Truths& direction : directions) {
    const double share = std::inner_product(truths.begin(), truths.end(), direction.begin(), 0.0);
    for (std::size_t k = 0; k < trials; ++k) truths[k] -= share * direction[k];
  }
  const double length = std::sqrt(std::inner_product(truths.begin(), truths.end(), truths.begin(), 0.0));
  if (length < 1e-6) return false;
  for (double& entry : truths) entry /= length;
  directions.push_back(std::move(truths));
  return true;
}

}  // namespace

bool is_condition(const Syntax& syntax) {
  const Syntax& inner = bare(syntax);
  if (inner.is_call("ifelse")) return is_condition(inner.parts[1]) && is_condition(inner.parts[2]);
  return inner.is_chain(Precedence::comparison) || inner.is_chain(Precedence::in) ||
         has_conditions_as_parts(inner);
}

bool is_combination(const Conjunction& wanted, std::span<const Conjunction> given) {
  if (std::ranges::find(given, wanted) != given.end()) return true;
  if (given.size() > most_given) return false;
  Trials rows;
  for (const Syntax* condition : wanted) rows.note(*condition);
  for (const Conjunction& conjunction : given) {
    for (const Syntax* condition : conjunction) rows.note(*condition);
  }
  std::vector<Truths> directions;
  for (const Conjunction& conjunction : given) extend(directions, rows.of(conjunction));
  return !extend(directions, rows.of(wanted));
}

}  // namespace fedric
