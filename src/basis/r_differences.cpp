#include "basis/r_differences.h"

#include <algorithm>
#include <set>

#include "basis/syntax/arguments.h"
#include "basis/terms/condition_span.h"
#include "basis/terms/terms.h"
#include "support/text.h"

// Fitted values depend only on the span of the terms, and an interaction spans the products of its factors'
// spans. R and fedric give each factor the same span, except for the constant function:
//
//   - a categorical spans the constant if it keeps its reference level, which can depend on the order of the
//   terms;
//   - a condition never spans the constant in fedric, but R treats it as a categorical;
//   - poly() gives raw powers in fedric, but R centres them, which mixes in the constant.
//
// So the fits differ exactly when that constant, times the other factors, is outside the other's span.
namespace fedric {
namespace {

using Kind = Syntax::Kind;

/// The most monomials to expand for one formula. Past this limit, no more differences are reported.
constexpr std::size_t max_work = std::size_t{1} << 19;

/// The exponent of each atom: an expression, or a symbol for all that a factor spans besides the constant.
using Powers = std::map<std::string, double>;

struct Monomial {
  Powers powers;
  Conjunction conditions;
};

Monomial times(Monomial left, const Monomial& right) {
  for (const auto& [atom, exponent] : right.powers) {
    left.powers[atom] += exponent;
    if (left.powers[atom] == 0) left.powers.erase(atom);
  }
  left.conditions.insert(left.conditions.end(), right.conditions.begin(), right.conditions.end());
  std::ranges::sort(left.conditions);
  return left;
}

/// Multiplies `powers` by `syntax` raised to `exponent`, ignoring constant factors.
void raise(Powers& powers, const Syntax& syntax, double exponent) {
  if (syntax.kind == Kind::number) return;
  if (syntax.kind == Kind::group || syntax.is_call("I") ||
      (syntax.kind == Kind::prefix && syntax.text != "!")) {
    raise(powers, syntax.parts[0], exponent);
  } else if (syntax.is_chain(Precedence::product)) {
    for (const Syntax& part : syntax.parts)
      raise(powers, part, part.tag == "/" && &part != syntax.parts.data() ? -exponent : exponent);
  } else if (syntax.is_chain(Precedence::power) && syntax.parts[1].kind == Kind::number) {
    raise(powers, syntax.parts[0], exponent * syntax.parts[1].number);
  } else {
    powers[text_of(syntax)] += exponent;
  }
}

Monomial monomial_of(const Syntax& syntax) {
  Monomial monomial;
  raise(monomial.powers, syntax, 1);
  return monomial;
}

const Syntax* option(const Factor& factor, std::string_view name) {
  const auto found = std::ranges::find(factor.syntax->parts, name, &Syntax::tag);
  return found == factor.syntax->parts.end() ? nullptr : &*found;
}

bool calls(const Factor& factor, std::string_view function) {
  return factor.kind == Factor::Kind::functions && factor.syntax->is_call(function);
}

std::vector<Monomial> monomials_of_poly(const Factor& factor) {
  std::vector<Monomial> all;
  // The index of the last input in each monomial, so that no product is generated twice.
  std::vector<std::size_t> last;
  for (const Syntax* input : factor.functions.inputs) {
    last.push_back(all.size());
    all.push_back(monomial_of(*input));
  }
  for (std::size_t parent = 0; all.size() < factor.width(); ++parent) {
    for (std::size_t k = last[parent]; k < factor.functions.inputs.size(); ++k) {
      last.push_back(k);
      all.push_back(times(all[parent], all[k]));
    }
  }
  return all;
}

/// The degree of a bs(), and whether it keeps its first spline.
std::pair<std::size_t, bool> spline_options(const Factor& factor) {
  const Arguments arguments(*factor.syntax,
                            {"df", "knots", "degree", "lower", "upper", "Boundary.knots", "intercept"}, "");
  return {arguments.has("degree") ? static_cast<std::size_t>(arguments.number("degree")) : 3,
          arguments.flag("intercept", false)};
}

/// The span of one factor's columns.
struct FactorSpan {
  /// Excludes the constant.
  std::vector<Monomial> monomials;
  /// True if the factor spans the constant in both programs, in any interaction.
  bool has_constant = false;
  /// Further monomials that are spanned once the constant is: a spline's polynomials.
  std::vector<Monomial> implied;
  bool is_categorical = false, is_condition = false, is_centred_in_r = false;
};

FactorSpan factor_span(const Factor& factor) {
  if (calls(factor, "poly"))
    return {.monomials = monomials_of_poly(factor), .is_centred_in_r = option(factor, "raw") == nullptr};
  if (factor.kind == Factor::Kind::expression) {
    if (!is_condition(*factor.syntax)) return {{monomial_of(*factor.syntax)}};
    return {.monomials = {{.conditions = {factor.syntax}}}, .is_condition = true};
  }
  FactorSpan spanned{.monomials = {{.powers = {{factor.label, 1}}}},
                     .is_categorical = factor.kind == Factor::Kind::categorical};
  if (!calls(factor, "bs")) return spanned;
  const auto [degree, has_intercept] = spline_options(factor);
  spanned.has_constant = has_intercept;
  for (Monomial power; spanned.implied.size() < degree; spanned.implied.push_back(power))
    power = times(power, monomial_of(*factor.functions.inputs[0]));
  return spanned;
}

/// Whether R can read this bs(), and would put its knots elsewhere.
bool has_quantile_knots(const Factor& factor) {
  if (!calls(factor, "bs") || option(factor, "knots") != nullptr ||
      option(factor, "Boundary.knots") == nullptr)
    return false;
  const auto [degree, has_intercept] = spline_options(factor);
  return factor.width() > degree + (has_intercept ? 1 : 0);
}

/// The factors of one product whose columns span the constant or are centred with it.
using Constants = std::set<FactorId>;
using Span = std::map<Powers, std::vector<Conjunction>>;

void include(Span& span, const Monomial& monomial) {
  std::vector<Conjunction>& known = span[monomial.powers];
  if (std::ranges::find(known, monomial.conditions) == known.end()) known.push_back(monomial.conditions);
}

bool in_span(const Span& span, const Monomial& monomial) {
  const auto found = span.find(monomial.powers);
  return found != span.end() && is_combination(monomial.conditions, found->second);
}

class Comparer {
 public:
  explicit Comparer(const BasisSpec& spec)
      : formula_(spec.formula), factors_(&spec), products_(multiply_out(formula_, &spec.dot, factors_)) {
    std::vector<bool> categorical, categorical_in_r;
    for (const Factor& factor : factors_.all()) {
      const FactorSpan& spanned = spans_.emplace_back(factor_span(factor));
      categorical.push_back(spanned.is_categorical);
      categorical_in_r.push_back(spanned.is_categorical || spanned.is_condition);
    }
    here_ = constants(products_, categorical);
    in_r_ = constants(products_in_order_of_r(spec), categorical_in_r);
  }

  std::vector<std::string> messages() {
    const Span span = span_of(here_);
    for (const Product& product : products_.all) {
      const Constants &here = here_.at(key(product)), &in_r = in_r_.at(key(product));
      Constants mixed = in_r;
      for (const FactorId id : product) {
        if (spans_[id].is_centred_in_r) mixed.insert(id);
        if (has_quantile_knots(factors_[id])) {
          report(id, fmt::format(
                         "R puts the knots of {} at quantiles of the data, and fedric spaces them evenly, so "
                         "the fitted values differ; give knots= in place of df= to make them agree",
                         factors_[id].label));
        }
      }
      compare(product, mixed, here, span);
    }
    const Span span_in_r = span_of(in_r_);
    for (const Product& product : products_.all)
      compare(product, here_.at(key(product)), in_r_.at(key(product)), span_in_r);
    return std::move(messages_);
  }

 private:
  using ConstantTable = std::map<std::set<FactorId>, Constants>;

  static std::set<FactorId> key(const Product& product) { return {product.begin(), product.end()}; }

  Products products_in_order_of_r(const BasisSpec& spec) {
    try {
      return multiply_out(formula_, &spec.dot, factors_, PowerOrder::as_in_r);
    } catch (const InputError&) {
      return products_;  // R's way of multiplying out takes longer, and may pass the limit
    }
  }

  ConstantTable constants(const Products& products, const std::vector<bool>& categorical) const {
    const auto drops = dropped_references(products, categorical);
    ConstantTable table;
    for (std::size_t k = 0; k < drops.size(); ++k) {
      Constants& entry = table[key(products.all[k])];
      for (std::size_t place = 0; place < drops[k].size(); ++place) {
        const FactorId id = products.all[k][place];
        if (spans_[id].has_constant || (categorical[id] && !drops[k][place])) entry.insert(id);
      }
    }
    return table;
  }

  /// Expands a product into monomials. Returns none once `max_work` is exceeded.
  std::vector<Monomial> expand(const Product& product, const Constants& constants) {
    std::vector<Monomial> result(1);
    for (const FactorId id : product) {
      const std::vector<Monomial> before = std::exchange(result, {});
      work_ += before.size() * spans_[id].monomials.size();
      if (work_ > max_work) return {};
      if (constants.contains(id)) result = before;
      for (const Monomial& left : before) {
        for (const Monomial& right : spans_[id].monomials) result.push_back(times(left, right));
      }
    }
    return result;
  }

  Span span_of(const ConstantTable& table) {
    Span span;
    if (products_.intercept) span[{}].emplace_back();
    for (const Product& product : products_.all) {
      for (const Monomial& monomial : expand(product, table.at(key(product)))) include(span, monomial);
    }
    for (const FactorSpan& spanned : spans_) include_implied(span, spanned);
    return span;
  }

  void include_implied(Span& span, const FactorSpan& spanned) {
    if (spanned.implied.empty()) return;
    const std::string& atom = spanned.monomials.front().powers.begin()->first;
    work_ += span.size();
    if (work_ > max_work) return;
    for (const auto& [powers, conjunctions] : Span(span)) {
      Monomial rest{powers};
      if (rest.powers.erase(atom) == 0) continue;
      for (const Conjunction& conditions : conjunctions) {
        rest.conditions = conditions;
        if (!in_span(span, rest)) continue;
        for (const Monomial& implied : spanned.implied) include(span, times(rest, implied));
      }
    }
  }

  bool lies_in(const Span& span, const Product& product, const Constants& constants) {
    return std::ranges::all_of(expand(product, constants),
                               [&](const Monomial& monomial) { return in_span(span, monomial); });
  }

  /// Reports each factor whose constant takes the product outside `span`, the span in the other program.
  void compare(const Product& product, const Constants& own, const Constants& other, const Span& span) {
    Product suspects;
    Constants shared;
    std::ranges::set_difference(own, other, std::back_inserter(suspects));
    std::ranges::set_intersection(own, other, std::inserter(shared, shared.end()));
    const auto is_reported = [&](FactorId id) { return reported_.contains(id); };
    if (std::ranges::all_of(suspects, is_reported)) return;
    Product culprits = suspects;
    std::erase_if(culprits, [&](FactorId id) {
      Constants alone = shared;
      alone.insert(id);
      return lies_in(span, product, alone);
    });
    if (culprits.empty() && !lies_in(span, product, own)) culprits = suspects;
    for (const FactorId id : culprits) report(id, message(product, id));
  }

  std::string label(const Product& product) const {
    std::vector<std::string> labels;
    for (const FactorId id : product)
      labels.push_back(spans_[id].is_categorical ? factors_[id].column : factors_[id].label);
    return join(labels, ":");
  }

  std::string message(const Product& product, FactorId id) const {
    const std::string name = label({id});
    const std::string place = product.size() > 1 ? " of " + label(product) : "";
    std::string remedy = product.size() > 2   ? "add the lower-order terms, as '*' in place of ':' does"
                         : product.size() > 1 ? "add the term " + label({product[product[0] == id ? 1 : 0]})
                                              : "";
    if (!products_.intercept) remedy += remedy.empty() ? "keep the intercept" : " and keep the intercept";
    if (spans_[id].is_centred_in_r) {
      return fmt::format(
          "R centres {} and fedric takes raw powers, so the fitted values{} differ; to make them agree, {}, "
          "or give poly() raw=TRUE",
          name, place, remedy);
    }
    if (spans_[id].is_condition) {
      return fmt::format(
          "R gives {} a term for FALSE as well as TRUE and fedric takes it as 0 or 1, so the fitted values{} "
          "differ; to make them agree, {}, or write I(1*({}))",
          name, place, remedy,
          text_of(factors_[id].syntax->is_call("I") ? factors_[id].syntax->parts[0] : *factors_[id].syntax));
    }
    return fmt::format(
        "{} the first level of {} and {}, so the fitted values{} differ; to make them agree, {}",
        here_.at(key(product)).contains(id) ? "R leaves out" : "R keeps", name,
        here_.at(key(product)).contains(id) ? "fedric keeps it" : "fedric leaves it out", place, remedy);
  }

  void report(FactorId id, std::string message) {
    if (reported_.insert(id).second) messages_.push_back(std::move(message));
  }

  Formula formula_;
  Factors factors_;
  Products products_;
  std::vector<FactorSpan> spans_;
  ConstantTable here_, in_r_;
  std::size_t work_ = 0;
  std::set<FactorId> reported_;
  std::vector<std::string> messages_;
};

}  // namespace

std::vector<std::string> differences_from_r(const Basis& basis) {
  return basis.has_parameters() ? std::vector<std::string>() : Comparer(basis.spec()).messages();
}

}  // namespace fedric
