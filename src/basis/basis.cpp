#include "basis/basis.h"

#include <algorithm>

#include "basis/expansion.h"
#include "basis/terms.h"

namespace fedric {
namespace {

class Expander {
 public:
  explicit Expander(Basis::Expansion& result)
      : result_(result),
        formula_(result.spec.formula),
        factors_(&result.spec),
        compile_{result.graph, result.variables} {}

  void run() {
    const Products products = multiply_out(formula_, &result_.spec.dot, factors_);
    check_products(formula_, products, factors_);
    if (products.all.empty() && !products.intercept) {
      refuse_at(formula_.right().at,
                "there are no terms, since '.' stands for no column; check the file's columns");
    }
    if (products.intercept) {
      result_.blocks.push_back({.label = "(Intercept)", .is_intercept = true});
      result_.names.add_block({}, 1, factors_);
      result_.term_nodes.push_back(result_.graph.constant(1));
    }
    columns_.resize(factors_.all().size());
    const auto drops = dropped_references(products, factors_);
    for (std::size_t k = 0; k < products.all.size(); ++k) add_block(products.all[k], drops[k]);
    result_.names.settle_clashes();
    result_.inputs = result_.variables.all().size();
    for (const Syntax* response : formula_.responses) {
      result_.responses.push_back(response_name(*response));
      result_.response_nodes.push_back(response_node(*response, compile_));
      if (response->kind != Syntax::Kind::name) result_.computes_responses = true;
    }
  }

 private:
  bool is_categorical(FactorId id) const { return factors_[id].kind == Factor::Kind::categorical; }

  /// The places of a product's factors, in the order that its label and its columns have them.
  ///
  /// Blocks with one label must have one layout, so the order is that of the factors' labels. Only bases keep
  /// their written order among themselves, as do categoricals unless '.' may have chosen it.
  std::vector<std::size_t> layout(const Product& product) const {
    std::vector<std::size_t> places(product.size());
    for (std::size_t k = 0; k < places.size(); ++k) places[k] = k;
    const auto key = [&](std::size_t k) {
      const Factor& factor = factors_[product[k]];
      const int group = is_categorical(product[k]) ? 0 : factor.width() == 1 ? 1 : 2;
      const bool as_written = group == 2 || (group == 0 && !formula_.has_dot);
      return std::tuple(group, as_written ? k : 0, std::string_view(factor.label));
    };
    std::ranges::sort(places, {}, key);
    return places;
  }

  void add_block(const Product& product, const std::vector<bool>& drops) {
    for (const FactorId id : product) {
      if (is_categorical(id)) {
        result_.variables.add(factors_[id].column, Role::level);
      } else if (columns_[id].empty()) {
        columns_[id] = factors_[id].columns(compile_);
      }
    }
    Block block;
    std::vector<TermNames::Part> parts(product.size());
    std::vector<Node> nodes{result_.graph.constant(1)};
    for (const std::size_t k : layout(product)) {
      const FactorId id = product[k];
      block.label += (block.label.empty() ? "" : ":") + factors_[id].label;
      if (is_categorical(id)) {
        parts[k] = {id, block.categoricals.size()};
        block.categoricals.push_back({result_.variables.add(factors_[id].column, Role::level), drops[k]});
      } else {
        parts[k] = {id, nodes.size()};
        nodes = crossed(nodes, columns_[id]);
      }
    }
    block.width = nodes.size();
    result_.term_nodes.insert(result_.term_nodes.end(), nodes.begin(), nodes.end());
    result_.names.add_block(std::move(parts), block.width, factors_);
    result_.blocks.push_back(std::move(block));
  }

  /// Every product, with `fast` varying fastest as in R.
  std::vector<Node> crossed(const std::vector<Node>& fast, const std::vector<Node>& slow) {
    std::vector<Node> products;
    for (const Node b : slow) {
      for (const Node a : fast) products.push_back(result_.graph.make(Op::multiply, a, b));
    }
    return products;
  }

  Basis::Expansion& result_;
  Formula formula_;
  Factors factors_;
  Compiler compile_;
  /// Of each numeric factor, once a block has used it.
  std::vector<std::vector<Node>> columns_;
};

}  // namespace

Basis::Basis(BasisSpec spec) {
  auto expansion = std::make_shared<Expansion>();
  expansion->spec = std::move(spec);
  reading("formula", expansion->spec.formula, [&] { Expander(*expansion).run(); });
  expansion_ = std::move(expansion);
}

const BasisSpec& Basis::spec() const { return expansion_->spec; }
const std::vector<Variable>& Basis::variables() const { return expansion_->variables.all(); }
std::size_t Basis::inputs() const { return expansion_->inputs; }
const std::vector<std::string>& Basis::responses() const { return expansion_->responses; }
bool Basis::computes_responses() const { return expansion_->computes_responses; }
const std::vector<Block>& Basis::blocks() const { return expansion_->blocks; }
bool Basis::has_intercept() const { return blocks().front().is_intercept; }

std::string Basis::term_name(std::size_t block, std::size_t inner,
                             std::span<const std::string> levels) const {
  return expansion_->names.name(block, inner, levels);
}

}  // namespace fedric
