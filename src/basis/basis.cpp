#include "basis/basis.h"

#include <algorithm>

#include "basis/curves/curve_formula.h"
#include "basis/derivation.h"
#include "basis/terms/condition_span.h"
#include "basis/terms/expansion.h"
#include "basis/terms/terms.h"
#include "support/size_limits.h"
#include "support/spelling.h"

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
    Products products = multiply_out(formula_, &result_.spec.dot, factors_);
    // The baseline hazard takes the intercept's place, so the contrasts are those of a model that has one.
    products.intercept = products.intercept || formula_.survival.has_value();
    check_products(formula_, products, factors_);
    if (products.all.empty() && !products.intercept) {
      refuse_at(formula_.right().at,
                "there are no terms, since '.' stands for no column; check the file's columns");
    }
    if (products.intercept && !(formula_.survival && !products.all.empty())) {
      result_.blocks.push_back({.label = "(Intercept)", .is_intercept = true});
      result_.names.add_block({}, 1, factors_);
      result_.term_vertices.push_back(result_.graph.constant(1));
    }
    columns_.resize(factors_.all().size());
    std::vector<bool> categorical(columns_.size());
    for (FactorId id = 0; id < categorical.size(); ++id) categorical[id] = is_categorical(id);
    const auto drops = dropped_references(products, categorical);
    for (std::size_t k = 0; k < products.all.size(); ++k) add_block(products.all[k], drops[k]);
    result_.names.settle_clashes();
    const Vertex offset = formula_.offset ? add_offset() : 0;
    result_.inputs = result_.variables.all().size();
    if (formula_.survival) add_follow_up(*formula_.survival);
    add_group();
    const bool is_linear = result_.spec.family.empty();
    if (result_.spec.categorical_response && !formula_.classifies)
      first_response_ = {.kind = Syntax::Kind::call, .text = "C", .parts = {first_response_}};
    const bool classifies = is_categorical_call(first_response_)
                                ? formula_.responses.size() == 1
                                : !is_linear && first_response_.kind == Syntax::Kind::name &&
                                      is_categorical(factors_.of(first_response_));
    if (classifies) {
      const FactorId id = factors_.of(first_response_);
      if (result_.variables.find(factors_[id].column, Role::level))
        refuse_at(0, "the response {} is also among the terms; leave it out there", factors_[id].column);
      add_block({id}, {false});
      result_.blocks.back().is_response = true;
    }
    result_.references = factors_.references;
    result_.orders = factors_.orders;
    for (const Syntax* response : std::span(formula_.responses).subspan(classifies ? 1 : 0)) {
      const auto add = [&](std::string name, Vertex vertex) {
        result_.responses.push_back(std::move(name));
        result_.response_vertices.push_back(
            formula_.offset && is_linear ? result_.graph.make(Op::subtract, vertex, offset) : vertex);
      };
      const std::vector<std::string> columns = factors_.matrix_columns(*response);
      if (columns.empty()) add(response_name(*response), response_vertex(*response, compile_));
      if (!columns.empty()) check_matrix_response(*response, columns.size());
      for (const std::string& column : columns) add(column, compile_.column(column));
      if (response->kind != Syntax::Kind::name) result_.computes_responses = true;
    }
    result_.written_responses = result_.responses.size();
  }

 private:
  bool is_categorical(FactorId id) const { return factors_[id].kind == Factor::Kind::categorical; }

  // A model's kind is chosen from its formula alone, which shows one response here.
  void check_matrix_response(const Syntax& response, std::size_t width) const {
    const BasisSpec& spec = result_.spec;
    if (!spec.family.empty() || !spec.cluster.empty() || !formula_.group.empty() || formula_.survival ||
        spec.states_uncertainties || spec.bounds)
      refuse_at(response.at,
                "{0} is a matrix, which only a plain linear model takes as its response; name its columns, "
                "as in `{0}[0]`",
                response.text);
    if (width > limits::responses)
      refuse_at(response.at, "there must be from 1 to {} responses", limits::responses);
    if (result_.variables.find(matrix_column(response.text, 0), Role::number))
      refuse_at(response.at, "the response {} is also among the terms; leave it out there", response.text);
  }

  Vertex add_offset() {
    result_.blocks.push_back({.label = "offset" + text_of(*formula_.offset).substr(1), .is_offset = true});
    result_.names.add_block({}, 1, factors_);
    return result_.term_vertices.emplace_back(compile_(*formula_.offset));
  }

  std::size_t group_variable(const std::string& name) {
    const std::optional<std::size_t> known = result_.variables.find(name, Role::level);
    return known ? *known : result_.variables.add_group(name);
  }

  void add_group() {
    const std::string& cluster = result_.spec.cluster;
    const std::string& name = cluster.empty() ? formula_.group : cluster;
    if (!name.empty()) result_.group = group_variable(name);
  }

  /// With no grid a stratum lies within one site, so its levels can stay there, and may be many. Those of an
  /// expression are in a block all the same, so that the rules see which rows it sets apart.
  void add_follow_up(const Formula::Survival& survival) {
    FollowUp& made = result_.follow_up.emplace(FollowUp{survival.has_start, survival.has_event});
    made.name = text_of(formula_.left());
    if (survival.has_event) {
      made.event = response_name(*formula_.responses.back());
      made.event_is_condition = is_condition(*formula_.responses.back());
    }
    if (!result_.spec.times.empty()) made.grid.emplace(result_.spec.times);
    Product all, shared;
    for (const Syntax& stratum : formula_.strata) {
      const FactorId id = factors_.of(stratum);
      if (std::ranges::count(all, id) > 0) continue;
      all.push_back(id);
      if (made.grid || factors_[id].derived) shared.push_back(id);
    }
    if (!shared.empty()) {
      add_block(shared, std::vector<bool>(shared.size()));
      Block& block = result_.blocks.back();
      block.is_input = true;
      block.label = "strata(" + block.label + ')';
      result_.inputs = result_.variables.all().size();
    }
    for (const FactorId id : all) made.strata.push_back(group_variable(factors_[id].column));
  }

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
        result_.variables.add(factors_[id].column, Role::level, factors_[id].derived);
      } else if (columns_[id].empty()) {
        columns_[id] = factors_[id].columns(compile_);
      }
    }
    Block block;
    for (const FactorId id : product) {
      const Factor& factor = factors_[id];
      block.written +=
          (block.written.empty() ? "" : ":") + (factor.written.empty() ? factor.label : factor.written);
      block.factors.push_back(factor.label);
    }
    std::ranges::sort(block.factors);
    std::vector<TermNames::Part> parts(product.size());
    std::vector<Vertex> vertices{result_.graph.constant(1)};
    for (const std::size_t k : layout(product)) {
      const FactorId id = product[k];
      block.label += (block.label.empty() ? "" : ":") + factors_[id].label;
      if (is_categorical(id)) {
        parts[k] = {id, block.categoricals.size()};
        block.categoricals.push_back({*result_.variables.find(factors_[id].column, Role::level), drops[k]});
      } else {
        parts[k] = {id, vertices.size()};
        vertices = crossed(vertices, columns_[id]);
      }
    }
    block.width = vertices.size();
    result_.term_vertices.insert(result_.term_vertices.end(), vertices.begin(), vertices.end());
    result_.names.add_block(std::move(parts), block.width, factors_);
    result_.blocks.push_back(std::move(block));
  }

  /// Every product, with `fast` varying fastest as in R.
  std::vector<Vertex> crossed(const std::vector<Vertex>& fast, const std::vector<Vertex>& slow) {
    std::vector<Vertex> products;
    for (const Vertex b : slow) {
      for (const Vertex a : fast) products.push_back(result_.graph.make(Op::multiply, a, b));
    }
    return products;
  }

  Basis::Expansion& result_;
  Formula formula_;
  Syntax first_response_ = *formula_.responses.front();
  Factors factors_;
  Compiler compile_;
  /// Of each numeric factor, once a block has used it.
  std::vector<std::vector<Vertex>> columns_;
};

}  // namespace

Basis::Basis(BasisSpec spec) {
  auto expansion = std::make_shared<Expansion>();
  expansion->spec = std::move(spec);
  const BasisSpec& own = expansion->spec;
  reading("formula", own.formula, [&] {
    own.parameters.empty() ? Expander(*expansion).run()
                           : CurveFormula(own.formula, own.parameters).expand(*expansion);
  });
  for (const std::string& name :
       own.matrices.empty() ? std::vector<std::string>() : underlying_names(expansion->variables.all())) {
    if (!own.matrices.contains(name)) continue;
    refuse(
        "'{0}' is a matrix, which can be a term, a response, or the input of poly, rff, random_relu or net; "
        "anywhere else name one of its columns, as in `{0}[0]`",
        name);
  }
  expansion_ = std::move(expansion);
}

Basis Basis::shared(const BasisSpec& spec) {
  static std::mutex mutex;
  static std::vector<std::pair<std::weak_ptr<const Expansion>, std::weak_ptr<Lists>>> made;
  const std::lock_guard lock(mutex);
  std::erase_if(made, [](const auto& one) { return one.first.expired(); });
  for (const auto& [expansion, lists] : made) {
    Basis basis;
    basis.expansion_ = expansion.lock();
    basis.lists_ = lists.lock();
    if (basis.expansion_ && basis.lists_ && basis.spec() == spec) return basis;
  }
  Basis basis(spec);
  made.emplace_back(basis.expansion_, basis.lists_);
  return basis;
}

Basis Basis::of(std::shared_ptr<const Expansion> expansion) {
  Basis basis;
  basis.expansion_ = std::move(expansion);
  return basis;
}

const BasisSpec& Basis::spec() const { return expansion_->spec; }
const std::vector<Variable>& Basis::variables() const { return expansion_->variables.all(); }
std::size_t Basis::inputs() const { return expansion_->inputs; }
const std::vector<std::string>& Basis::responses() const { return expansion_->responses; }

std::optional<std::size_t> Basis::classes() const {
  if (!blocks().back().is_response) return std::nullopt;
  return blocks().back().categoricals.front().variable;
}
std::optional<std::size_t> Basis::group() const { return expansion_->group; }
const std::optional<FollowUp>& Basis::follow_up() const { return expansion_->follow_up; }
bool Basis::has_offset() const {
  return !has_parameters() && std::ranges::any_of(blocks(), &Block::is_offset);
}
bool Basis::has_site_parameters() const {
  return std::ranges::any_of(spec().parameters, &CurveParameter::per_site);
}

Basis Basis::reading_groups(std::span<const std::size_t> groups) const {
  // The copy's graph points at the weights of the original, which must so live as long.
  const auto owner = std::make_shared<std::pair<Basis, Expansion>>(*this, *expansion_);
  for (const std::size_t variable : groups)
    owner->second.inputs = std::max(owner->second.inputs, variable + 1);
  return of({owner, &owner->second});
}

bool Basis::computes_responses() const { return expansion_->computes_responses; }
const std::vector<Block>& Basis::blocks() const { return expansion_->blocks; }
bool Basis::has_intercept() const { return blocks().front().is_intercept; }

std::string Basis::term_name(std::size_t block, std::size_t inner,
                             std::span<const std::string> levels) const {
  return has_parameters() ? blocks()[block].label : expansion_->names.name(block, inner, levels);
}

bool is_simulated(const BasisSpec& spec) {
  return !spec.parameters.empty() && reading("formula", spec.formula, [&] {
    return CurveFormula(spec.formula, spec.parameters).is_simulated();
  });
}

Basis of_responses(const Basis& basis) {
  return Basis(
      {.formula = text_of(parse(basis.spec().formula).parts[0]) + " ~ 1", .matrices = basis.spec().matrices});
}

std::vector<std::string> with_matrix_columns(std::span<const std::string> names,
                                             const std::map<std::string, std::size_t>& matrices) {
  std::vector<std::string> columns;
  for (const std::string& name : names) {
    const auto matrix = matrices.find(name);
    if (matrix == matrices.end()) {
      columns.push_back(name);
      continue;
    }
    if (matrix->second < 2 || matrix->second > limits::file_columns)
      refuse("no matrix has {} columns", matrix->second);
    for (std::size_t k = 0; k < matrix->second; ++k) columns.push_back(matrix_column(name, k));
  }
  return columns;
}

std::size_t numeric_input(const Basis& basis, const std::string& name, std::string_view option) {
  const auto inputs = std::span(basis.variables()).first(basis.inputs());
  const auto reads = [&](std::span<const Variable> variables) {
    return std::ranges::count(underlying_names(variables), name) > 0;
  };
  if (!reads(inputs)) {
    const std::vector<std::string> names = underlying_names(inputs);
    refuse("--{} names '{}', but the model's inputs are {}", option, name,
           names.empty() ? "none" : first_few(names, 20));
  }
  std::vector<std::size_t> places;
  for (std::size_t v = 0; v < inputs.size(); ++v) {
    if (reads(inputs.subspan(v, 1))) places.push_back(v);
  }
  const std::string_view outcome = option == "for" ? "be solved for" : "have an uncertainty";
  if (places.size() > 1 || inputs[places[0]].derived || inputs[places[0]].role != Role::number)
    refuse("'{}' cannot {}, since the model reads it as levels or as a time", name, outcome);
  if (reads(of_responses(basis).variables()))
    refuse("'{}' cannot {}, since the response is worked out from it", name, outcome);
  if (const Formula formula(basis.spec().formula); formula.offset) {
    Graph graph;
    Variables variables;
    Compiler{graph, variables}(*formula.offset);
    if (reads(variables.all()))
      refuse("'{}' cannot {}, since the offset is worked out from it", name, outcome);
  }
  return places[0];
}

}  // namespace fedric
