#include "basis/terms/terms.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "support/size_limits.h"

namespace fedric {
namespace {

using Kind = Syntax::Kind;
using Sum = std::vector<Product>;

Product sorted(Product product) {
  std::ranges::sort(product);
  return product;
}

/// A set of products in insertion order, in which a:b and b:a are equal.
class ProductSet {
 public:
  bool add(const Product& product, std::size_t at) {
    if (!index_.try_emplace(sorted(product), order_.size()).second) return false;
    if (index_.size() > limits::terms) {
      refuse_at(at, "this expands to more than the limit of {} terms; use fewer columns or interactions",
                limits::terms);
    }
    order_.push_back(product);
    return true;
  }

  bool remove(const Product& product) {
    const auto found = index_.extract(sorted(product));
    if (found) order_[found.mapped()].clear();
    return !found.empty();
  }

  Sum take() {
    std::erase(order_, Product{});
    return std::move(order_);
  }

 private:
  std::map<Product, std::size_t> index_;
  /// A removed product leaves an empty entry.
  Sum order_;
};

class TermExpander {
 public:
  TermExpander(const Formula& formula, const std::vector<std::string>* dot, Factors& factors,
               PowerOrder order)
      : formula_(formula), dot_(dot), factors_(factors), order_(order) {}

  Products whole() {
    Products products;
    products.all = sum(formula_.right(), &products.intercept);
    return products;
  }

 private:
  /// Limits the work: an expansion with many duplicate products can be slow even if its result is small.
  void spend(std::size_t factors, std::size_t at) {
    constexpr std::size_t limit = std::size_t{1} << 23, overhead = 8;
    spent_ += factors + overhead;
    if (spent_ > limit) refuse_at(at, "this takes too long to multiply out; use fewer interactions");
  }

  bool add(ProductSet& set, const Product& product, std::size_t at) {
    spend(product.size(), at);
    return set.add(product, at);
  }

  /// `intercept` is null inside a product, where 0 and 1 mean nothing.
  Sum sum(const Syntax& syntax, bool* intercept) {
    ProductSet set;
    for (const auto& [part, subtracted] : summands(syntax)) {
      if (part->kind == Kind::number && intercept != nullptr && (part->number == 0 || part->number == 1)) {
        *intercept = (part->number == 1) != subtracted;
      } else if (subtracted) {
        subtract(set, *part);
      } else {
        const bool brackets = part->kind == Kind::group;
        for (const Product& product : brackets ? sum(part->parts[0], intercept) : expand(*part))
          add(set, product, part->at);
      }
    }
    return set.take();
  }

  void subtract(ProductSet& set, const Syntax& syntax) {
    const std::size_t dots = dots_;
    for (const Product& product : expand(syntax)) {
      spend(product.size(), syntax.at);
      // Subtracting an absent term is an error only if the user named it, and not if it came from '.'.
      if (set.remove(product) || dots_ != dots || (dot_ == nullptr && dots_ > 0)) continue;
      const Factor& first = factors_[product[0]];
      if (product.size() == 1 && formula_.taken_from_dot.contains(first.column)) continue;
      if (syntax.kind == Kind::name && formula_.taken_from_dot.contains(syntax.text)) continue;
      // Until the sites have answered, any name may be that of a matrix with this column.
      if (dot_ == nullptr && product.size() == 1 && first.column.ends_with(']')) continue;
      std::string label;
      for (const FactorId id : product) label += (label.empty() ? "" : ":") + factors_[id].label;
      refuse_at(syntax.at,
                "'-' removes a term, but {} is not among those before it; leave it out, or write I(a - b) "
                "for a difference",
                label);
    }
  }

  Sum expand(const Syntax& syntax) {
    if (const std::vector<std::string> columns = factors_.matrix_columns(syntax); !columns.empty()) {
      Sum all;
      for (const std::string& column : columns) all.push_back({factors_.of_column(column)});
      return all;
    }
    if (syntax.kind == Kind::name || syntax.kind == Kind::call) return {{factors_.of(syntax)}};
    if (syntax.kind == Kind::dot) return dot(syntax.at);
    if (syntax.kind == Kind::group) return group(syntax);
    if (syntax.kind == Kind::string)
      refuse_at(syntax.at, "{} is text; write a column's name in backticks", brief(syntax));
    if (syntax.kind == Kind::number) {
      refuse_at(syntax.at,
                "the number {} is not a term; put arithmetic inside I(), as in I(2*x). Only 0 + and - 1, "
                "which remove the intercept, and + 1 stand alone",
                brief(syntax));
    }
    if (syntax.is_chain(Precedence::power)) return power(syntax);
    if (syntax.kind == Kind::chain && syntax.precedence >= Precedence::product) return product_chain(syntax);
    refuse_at(syntax.at, "'{0}' is not a term; for its value write I({0})", brief(syntax));
  }

  Sum group(const Syntax& syntax) {
    const std::size_t dots = dots_;
    Sum result = sum(syntax.parts[0], nullptr);
    if (result.empty() && dots_ == dots)
      refuse_at(syntax.at, "{} has no terms left; leave it out", brief(syntax));
    return result;
  }

  Sum dot(std::size_t at) {
    ++dots_;
    if (dot_ == nullptr) return {};
    ProductSet set;
    for (const std::string& name : *dot_) add(set, {factors_.of_column(name)}, at);
    return set.take();
  }

  Product times(Product left, const Product& right, std::size_t at) {
    spend(left.size() * right.size(), at);
    for (const FactorId id : right) {
      if (std::ranges::find(left, id) == left.end()) left.push_back(id);
    }
    return left;
  }

  /// Merges all the factors in `terms` into a single product.
  Sum merged(const Sum& terms, std::size_t at) {
    if (terms.empty()) return {};
    Product all;
    for (const Product& product : terms) all = times(std::move(all), product, at);
    return {all};
  }

  Sum combine(Sum left, std::string_view infix, Sum right, std::size_t at) {
    ProductSet set;
    if (infix == "*" || infix == "/") {
      for (const Product& product : left) add(set, product, at);
    }
    if (infix == "*") {
      for (const Product& product : right) add(set, product, at);
    }
    if (infix == "/") left = merged(left, at);
    if (infix == "%in%") right = merged(right, at);
    for (const Product& a : left) {
      for (const Product& b : right) add(set, times(a, b, at), at);
    }
    return set.take();
  }

  Sum product_chain(const Syntax& chain) {
    const std::size_t dots = dots_;
    Sum result = expand(chain.parts[0]);
    for (const Syntax& part : std::span(chain.parts).subspan(1)) {
      Sum next = combine(result, part.tag, expand(part), part.at);
      if (next == result && dots_ == dots) {
        refuse_at(part.at, "in a formula a term times itself is the same term; for a square write I({}^2)",
                  brief(part));
      }
      result = std::move(next);
    }
    return result;
  }

  Sum power(const Syntax& chain) {
    const std::size_t dots = dots_;
    const Sum base = expand(chain.parts[0]);
    const Syntax& order = ungrouped(chain.parts[1]);
    const bool whole =
        order.kind == Kind::number && order.number >= 1 && order.number == std::floor(order.number);
    if (!whole || (base.size() < 2 && dots_ == dots)) {
      refuse_at(chain.at,
                "in a formula '^' crosses the terms of a sum, as in (a + b)^2; for a power write I({})",
                brief(chain));
    }
    if (order_ == PowerOrder::as_in_r) {
      Sum result = base, before;
      for (std::size_t round = 1; static_cast<double>(round) < order.number && result != before; ++round)
        before = std::exchange(result, combine(base, ":", result, chain.at));
      return result;
    }
    ProductSet set;
    Sum newest{Product{}};
    for (std::size_t round = 0; static_cast<double>(round) < order.number && !newest.empty(); ++round) {
      for (const Product& a : std::exchange(newest, {})) {
        for (const Product& b : base) {
          Product product = times(a, b, chain.at);
          if (add(set, product, chain.at)) newest.push_back(std::move(product));
        }
      }
    }
    return set.take();
  }

  const Formula& formula_;
  const std::vector<std::string>* dot_;
  Factors& factors_;
  PowerOrder order_;
  /// How often '.' has been expanded.
  std::size_t dots_ = 0;
  std::size_t spent_ = 0;
};

/// For each factor, the sorted products seen so far that contain it.
using ProductIndex = std::vector<std::vector<const Product*>>;

bool lies_within_any(const Product& rest, const ProductIndex& containing) {
  if (rest.empty()) return true;
  const FactorId rarest = std::ranges::min(rest, {}, [&](FactorId id) { return containing[id].size(); });
  return std::ranges::any_of(containing[rarest],
                             [&](const Product* earlier) { return std::ranges::includes(*earlier, rest); });
}

}  // namespace

Products multiply_out(const Formula& formula, const std::vector<std::string>* dot, Factors& factors,
                      PowerOrder order) {
  return TermExpander(formula, dot, factors, order).whole();
}

void check_products(const Formula& formula, const Products& products, const Factors& factors) {
  constexpr std::size_t all_names_bytes = 8192 * limits::name_bytes;
  const std::size_t at = formula.right().at;
  std::unordered_set<std::string> responses;
  // The start of an interval is known in advance, and lets an effect change with time.
  for (const Syntax* response :
       std::span(formula.responses).subspan(formula.survival && formula.survival->has_start ? 1 : 0))
    responses.insert(response->kind == Kind::name ? name_text(response->text) : text_of(*response));
  std::size_t columns = products.intercept ? 1 : 0, bytes = 0;
  for (const Product& product : products.all) {
    std::size_t width = 1;
    for (const FactorId id : product)
      width = std::min(width * factors[id].width(), limits::state_columns + 1);
    columns += width;
    for (const FactorId id : product) {
      const Factor& factor = factors[id];
      // A polynomial's names hold only the inputs that they use, but it may have thousands.
      const std::size_t shares = factor.functions.names ? factor.functions.inputs.size() : 1;
      bytes += width * (factor.label.size() / shares + 1);
      if (bytes > all_names_bytes)
        refuse_at(at, "the names of the terms are too long; shorten the expressions");
      if (responses.contains(factor.label))
        refuse_at(at, "the response {} is also among the terms; leave it out there", factor.label);
    }
  }
  if (columns > limits::terms)
    refuse_at(at, "the terms come to more than the limit of {}; use smaller bases or fewer interactions",
              limits::terms);
  if (products.all.empty() && !products.intercept && !formula.has_dot)
    refuse_at(at, "there are no terms; add one, or write y ~ 1 for the mean");
}

std::vector<std::vector<bool>> dropped_references(const Products& products,
                                                  const std::vector<bool>& categorical) {
  const Sum& all = products.all;
  std::vector<std::size_t> order(all.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t k) { return std::pair(all[k].size(), k); });

  std::vector<std::vector<bool>> drops(all.size());
  Sum keys(all.size());
  ProductIndex containing(categorical.size());
  bool spans_constant = products.intercept;
  for (const std::size_t k : order) {
    keys[k] = sorted(all[k]);
    drops[k].resize(all[k].size());
    for (const FactorId id : keys[k]) {
      if (!categorical[id]) continue;
      Product rest = keys[k];
      std::erase(rest, id);
      const auto place = static_cast<std::size_t>(std::ranges::find(all[k], id) - all[k].begin());
      drops[k][place] = std::exchange(spans_constant, true) && lies_within_any(rest, containing);
    }
    for (const FactorId id : keys[k]) containing[id].push_back(&keys[k]);
  }
  return drops;
}

}  // namespace fedric
