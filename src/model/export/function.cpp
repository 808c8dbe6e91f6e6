#include "model/export/function.h"

#include <algorithm>
#include <cmath>

#include "basis/derivation.h"
#include "basis/evaluation.h"
#include "model/kind/kind.h"
#include "model/model_warnings.h"
#include "model/statistics/curve.h"
#include "model/statistics/inference.h"
#include "model/statistics/input_range.h"
#include "support/text.h"

namespace fedric {
namespace {

const std::map<Op, std::string_view> library_functions{
    {Op::log, "log"},     {Op::log2, "log2"}, {Op::log10, "log10"}, {Op::log1p, "log1p"}, {Op::exp, "exp"},
    {Op::expm1, "expm1"}, {Op::sqrt, "sqrt"}, {Op::abs, "fabs"},    {Op::floor, "floor"}, {Op::sin, "sin"},
    {Op::cos, "cos"},     {Op::tan, "tan"},   {Op::asin, "asin"},   {Op::acos, "acos"},   {Op::atan, "atan"},
    {Op::sinh, "sinh"},   {Op::cosh, "cosh"}, {Op::tanh, "tanh"}};

const std::map<Op, std::string_view> shared_operations{
    {Op::negate, "-{}"},
    {Op::add, "{} + {}"},
    {Op::subtract, "{} - {}"},
    {Op::multiply, "{} * {}"},
    {Op::sign, "fedric_known({0}, 0.0, 1.0 * ({0} > 0) - ({0} < 0))"},
    {Op::less, "fedric_known({0}, {1}, {0} < {1})"},
    {Op::less_equal, "fedric_known({0}, {1}, {0} <= {1})"},
    {Op::equal, "fedric_known({0}, {1}, {0} == {1})"},
    {Op::not_equal, "fedric_known({0}, {1}, {0} != {1})"},
    {Op::both, "fedric_known({0}, {1}, ({0} != 0) & ({1} != 0))"},
    {Op::either, "fedric_known({0}, {1}, ({0} != 0) | ({1} != 0))"},
    {Op::guard, "fedric_known({1} - {1}, 0.0, {0})"},
    {Op::sigmoid, "fedric_sigmoid({})"},
    {Op::softplus, "fedric_softplus({})"},
    {Op::turns, "fedric_turns({}, {}, {})"}};

/// The standard uncertainty of a reading like the model's own rows, if that is one number.
double usual_uncertainty(const Model& model) {
  const Traits traits = model.traits();
  if (traits.has_known_scale) return level_value(model.uncertainty.response).value_or(no_value);
  if (!traits.has_prediction_intervals || model.ledger.has_weighted_rows()) return no_value;
  return Predictor(model, std::nullopt).residual_sd() * std::sqrt(1 + traits.group_variance);
}

class Writer {
 public:
  Writer(const Model& model, const Dialect& dialect, const ExportRequest& request)
      : dialect_(dialect),
        layout_(model.layout()),
        link_(model.kind().inverse_link(model)),
        backs_(request.back_transform ? back_transforms(model.basis) : std::vector<BackTransform>()),
        evaluation_(model.fitted_basis(), request.linear_operator, Evaluator::Output::terms) {
    listing.formula = model.basis.spec().formula;
    listing.inputs = underlying_columns(evaluation_.variables);
    listing.case_sensitive = model.basis.spec().case_sensitive;
    if (model.traits().predicts_class) {
      for (const auto& [key, label] : layout_.levels(model.basis.classes().value()))
        listing.classes.push_back(label);
    }
    for (std::size_t k = 0; k < model.estimates.responses.size(); ++k) {
      std::vector<double> coef = by_column(model.multipliers(k));
      if (const auto offset = layout_.offset_column()) coef[*offset - 1] = 1;
      listing.numbers.emplace_back(fmt::format("coef{}", listing.numbers.size() + 1), numbers(coef));
      listing.etas.push_back(fmt::format("eta{}", listing.numbers.size()));
    }
    listing.responses = link_ ? link_->means : model.responses();
    for (std::size_t k = 0; k < backs_.size(); ++k) listing.responses[k] = backs_[k].column;
    listing.means = means_of(listing.etas);
    write_terms(request.input.has_value());
  }

  void write_inversion(const Model& model, std::size_t variable, const ChosenRange& range) {
    Listing::Inversion inversion{
        .input = static_cast<std::size_t>(std::ranges::find(listing.inputs, evaluation_.variables[variable]) -
                                          listing.inputs.begin()),
        .width = layout_.design_width() - 1,
        .mean_above = means_of({"above"}).front(),
        .mean_below = means_of({"below"}).front(),
        .from = number(range.from),
        .to = number(range.to),
        .reading_uncertainty = number(backs_.empty() ? usual_uncertainty(model) : no_value),
        .is_declared = range.source == ChosenRange::Source::declared};
    for (std::size_t k = 0; k < listing.inputs.size(); ++k) {
      const auto own = model.calibrated.find(listing.inputs[k].name);
      if (k != inversion.input && own != model.calibrated.end() && listing.inputs[k].role != Role::level)
        inversion.conditions.push_back({k, number(own->second.from), number(own->second.to)});
    }
    std::vector<double> spread;
    for (const WideVector& factor : covariance_factors(model)) {
      std::ranges::copy(by_column(factor), std::back_inserter(spread));
      ++inversion.factors;
    }
    listing.numbers.emplace_back("spread", numbers(spread));
    const std::ptrdiff_t before = std::ssize(listing.steps);
    std::vector<Vertex> slopes = evaluation_.derivatives(variable);
    slopes.resize(listing.values.size());
    // The terms of a nonlinear model serve only for its errors.
    if (model.basis.has_parameters())
      std::fill(slopes.begin(), slopes.end() - 1, evaluation_.graph.constant(0));
    inversion.slopes = write(evaluation_.graph, evaluation_.variables, slopes);
    inversion.steps.assign(listing.steps.begin() + before, listing.steps.end());
    listing.steps.resize(before);
    listing.inversion = std::move(inversion);
  }

  Listing listing;

 private:
  /// From a value for each term to one for each column of the state but the first.
  std::vector<double> by_column(const WideVector& values) const {
    std::vector<double> all(layout_.design_width() - 1);
    for (std::size_t k = 0; k < values.size(); ++k) all[layout_.model_columns()[k] - 1] = values.hi[k];
    return all;
  }

  std::vector<std::string> means_of(std::vector<std::string> etas) const {
    for (std::size_t k = 0; k < backs_.size(); ++k) {
      for (const auto& [op, constant, is_first] : backs_[k].inverse.steps())
        etas[k] =
            '(' +
            (is_first ? applied(op, number(constant), etas[k]) : applied(op, etas[k], number(constant))) +
            ')';
    }
    return link_ ? link_->source(dialect_, etas) : etas;
  }

  std::string applied(Op op, const std::string& a, const std::string& b, const std::string& c = "") const {
    if (library_functions.contains(op)) return dialect_.called(library_functions.at(op), a);
    const auto& patterns = shared_operations.contains(op) ? shared_operations : dialect_.operations;
    return fmt::format(fmt::runtime(patterns.at(op)), a, b, c);
  }

  std::string number(double value) const {
    if (std::isnan(value)) return std::string(dialect_.nan);
    std::string text = std::isinf(value) ? std::string(dialect_.infinity) : number_text(std::abs(value));
    if (std::isfinite(value) && text.find_first_of(".e") == std::string::npos) text += ".0";
    return value < 0 ? "(-" + text + ')' : text;
  }

  std::vector<std::string> numbers(std::span<const double> values) const {
    std::vector<std::string> texts;
    for (const double value : values) texts.push_back(value < 0 ? '-' + number(-value) : number(value));
    return texts;
  }

  std::string step(std::string value, const std::string& prefix = "v") {
    return listing.steps.emplace_back(prefix + std::to_string(listing.steps.size() + 1), std::move(value))
        .first;
  }

  std::string table(std::span<const double> values) {
    return listing.numbers.emplace_back(fmt::format("table{}", listing.numbers.size() + 1), numbers(values))
        .first;
  }

  /// Returns the name that holds a variable's value. For a categorical column that value is text.
  std::string value_of(const Variable& variable) {
    if (!variable.derived)
      return fmt::format("x{}", std::ranges::find(listing.inputs, variable) - listing.inputs.begin() + 1);
    if (const auto known = derived_.find(variable.name); known != derived_.end()) return known->second;
    const Derivation derivation(variable);
    const Vertex result = derivation.result();
    return derived_[variable.name] =
               derivation.sought()
                   ? step(fmt::format("fedric_is({}, {})", value_of(derivation.inputs().front()),
                                      dialect_.literal(level_label(*derivation.sought()))))
                   : write(derivation.graph(), derivation.inputs(), std::span(&result, 1)).front();
  }

  /// Returns the name that holds the index of a categorical variable's level.
  std::string rank_of(std::size_t index) {
    if (const auto known = ranks_.find(index); known != ranks_.end()) return known->second;
    const Variable& variable = evaluation_.variables[index];
    const std::string value = value_of(variable);
    const auto& levels = layout_.levels(index);
    if (variable.derived) {
      const Derivation derivation(variable);
      std::vector<double> values;
      values.reserve(levels.size());
      for (const auto& [key, label] : levels) values.push_back(derivation.value_of(label));
      return ranks_[index] =
                 step(fmt::format("fedric_find({}, {}, {})", value, table(values), levels.size()));
    }
    auto& [name, literals] = listing.texts.emplace_back(fmt::format("levels{}", listing.texts.size() + 1),
                                                        std::vector<std::string>());
    for (const auto& [key, label] : levels) literals.push_back(dialect_.literal(label));
    return ranks_[index] = step(fmt::format("fedric_rank({}, {}, {})", value, name, levels.size()));
  }

  std::string operation(const Graph& graph, Vertex vertex, const std::vector<std::string>& names) {
    const Graph::Entry& entry = graph[vertex];
    const auto [a, b, c] = entry.operands;
    const std::size_t count = graph.operands(a).size();
    if (entry.op == Op::linear)
      return fmt::format("fedric_linear({}, {}, {}) + {}", names[a], table({graph.weights(vertex), count}),
                         count, number(entry.value()));
    if (entry.op == Op::monomial)
      return fmt::format("fedric_monomial({}, {}, {})", names[a], names[b], count);
    return applied(entry.op, names[a], names[b], names[c]);
  }

  /// Writes the steps that some vertices need, and returns their names.
  std::vector<std::string> write(const Graph& graph, const std::vector<Variable>& variables,
                                 std::span<const Vertex> outputs) {
    const std::vector<bool> needed = graph.needed_by(outputs);
    std::vector<std::string> names(graph.size());
    const auto names_of = [&](std::span<const Vertex> vertices) {
      std::vector<std::string> found;
      for (const Vertex vertex : vertices) found.push_back(names[vertex]);
      return found;
    };
    for (Vertex vertex = 0; vertex < graph.size(); ++vertex) {
      if (!needed[vertex]) continue;
      const Graph::Entry& entry = graph[vertex];
      names[vertex] = entry.op == Op::constant ? number(entry.value())
                      : entry.op == Op::input  ? value_of(variables[entry.index])
                      : entry.op == Op::list   ? list(names_of(graph.operands(vertex)))
                                               : step(operation(graph, vertex, names));
    }
    return names_of(outputs);
  }

  std::string list(const std::vector<std::string>& items) {
    return step(fmt::format(fmt::runtime(dialect_.list), join(items)), "list");
  }

  void write_terms(bool with_errors) {
    const std::vector<Block>& blocks = layout_.basis().blocks();
    // Without errors, a nonlinear model needs only its curve, which follows its terms.
    const std::size_t first = layout_.basis().has_parameters() && !with_errors ? layout_.terms().size() : 0;
    const auto is_unused = [](const Block& block) { return block.is_response || block.is_input; };
    const auto unused = static_cast<std::size_t>(std::ranges::count_if(blocks, is_unused));
    listing.values =
        write(evaluation_.graph, evaluation_.variables,
              std::span(evaluation_.outputs).subspan(first, evaluation_.outputs.size() - unused - first));
    for (std::size_t b = first; b < blocks.size() - unused; ++b) {
      std::string cell;
      std::size_t stride = blocks[b].width;
      for (const Block::Categorical& factor : blocks[b].categoricals) {
        cell +=
            fmt::format(" + {}{}", stride > 1 ? fmt::format("{} * ", stride) : "", rank_of(factor.variable));
        stride *= layout_.level_count(factor.variable);
      }
      for (std::size_t inner = 0; inner < blocks[b].width; ++inner)
        listing.places.push_back(std::to_string(layout_.block_start(b) - 1 + inner) + cell);
    }
  }

  const Dialect& dialect_;
  Layout layout_;
  std::unique_ptr<InverseLink> link_;
  std::vector<BackTransform> backs_;
  Evaluation evaluation_;
  std::map<std::string, std::string> derived_;
  std::map<std::size_t, std::string> ranks_;
};

/// The model does not record --exact-levels, so any such comparison may have relied on it.
void warn_of_spellings(const Model& model, const Warn& warn) {
  std::string what = column_with_exact_levels(model);
  if (what.empty()) what = quoted_number_in(model.basis.variables());
  if (what.empty()) return;
  warn({Warning::levels,
        fmt::format("the function takes levels such as 2.1 and 2.10 for one, so it is wrong for {} wherever "
                    "--exact-levels kept them apart; give such levels names that are no numbers",
                    what)});
}

}  // namespace

std::string used_helpers(std::string_view helpers, const std::string& code) {
  const std::size_t name = helpers.find("fedric_");
  if (name == std::string_view::npos) return "";
  const std::size_t end = std::min(helpers.find("\n\n", name), helpers.size() - 1) + 1;
  const std::string_view call = helpers.substr(name, helpers.find('(', name) - name + 1);
  const std::string later = used_helpers(helpers.substr(end), code);
  const bool is_called = code.find(call) != std::string::npos || later.find(call) != std::string::npos;
  return is_called ? std::string(helpers.substr(0, end)) + later : later;
}

std::string wrapped(const std::vector<std::string>& items, std::string_view indent) {
  constexpr std::size_t width = 100;
  std::string text;
  std::size_t line = width;
  for (const std::string& item : items) {
    const bool breaks = line + item.size() + 2 > width;
    text += (breaks ? '\n' + std::string(indent) : " ") + item + ',';
    line = (breaks ? indent.size() : line + 1) + item.size() + 1;
  }
  return text + '\n';
}

std::string exported_function(const Model& model, const ExportRequest& request, const Warn& warn) {
  model.kind().demand_command("export");
  if (model.ledger.rows() == 0) refuse("the model has no rows, so there is nothing to export");
  warn_of_spellings(model, warn);
  const Dialect& dialect = request.language == Language::c ? c_dialect() : python_dialect();
  if (!request.input) return dialect.source(Writer(model, dialect, request).listing);

  model.kind().demand_command("invert");
  if (!valid_intervals(model))
    refuse("the inverse function gives an uncertainty, but this model has no valid errors");
  if (request.linear_operator != identity_operator) refuse("--for goes with no --operator");
  const std::size_t variable = Curve(model, *request.input, std::nullopt).variable();
  const ChosenRange range = choose_range(model, variable);
  if (range.source == ChosenRange::Source::none || range.source == ChosenRange::Source::weighted)
    refuse("the model does not tell where '{0}' lies; give its range with --calibrated {0}=LO:HI",
           *request.input);
  if (range.source != ChosenRange::Source::declared) warn(estimated_range_warning(*request.input, range));
  Writer writer(model, dialect, request);
  writer.write_inversion(model, variable, range);
  return dialect.source(writer.listing);
}

}  // namespace fedric
