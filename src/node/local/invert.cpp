#include "node/local/predict.h"

#include <algorithm>

#include "basis/graph/tape.h"
#include "basis/syntax/syntax.h"
#include "model/statistics/inversion.h"
#include "node/local/model_rows.h"
#include "support/text.h"

namespace fedric {
namespace {

std::size_t unknown_variable(const Basis& basis, const std::string& name) {
  const auto inputs = std::span(basis.variables()).first(basis.inputs());
  const std::vector<std::string> names = underlying_names(inputs);
  if (std::ranges::count(names, name) == 0)
    refuse("--for names '{}', but the model's inputs are {}", name, names.empty() ? "none" : join(names));
  std::vector<std::size_t> places;
  for (std::size_t v = 0; v < inputs.size(); ++v) {
    if (std::ranges::count(underlying_names(inputs.subspan(v, 1)), name) > 0) places.push_back(v);
  }
  if (places.size() > 1 || inputs[places[0]].derived || inputs[places[0]].role != Role::number)
    refuse("'{}' cannot be solved for, since the model reads it as levels or as a time", name);
  const Evaluator responses(Basis({text_of(parse(basis.spec().formula).parts[0]) + " ~ 1"}),
                            identity_operator, Evaluator::Output::terms_and_responses);
  if (std::ranges::count(underlying_names(responses.variables()), name) > 0)
    refuse("'{}' cannot be solved for, since the response is worked out from it", name);
  return places[0];
}

/// The weight of a row, if that depends on the unknown, which the file does not have.
std::optional<Derivation> weight_by_unknown(const RowSpec& row_spec) {
  std::optional<Derivation> weight =
      Derivation::weight(row_spec.weight_column == row_spec.unknown ? '(' + name_text(row_spec.unknown) + ')'
                                                                    : row_spec.weight_column);
  if (!weight || std::ranges::count(underlying_names(weight->inputs()), row_spec.unknown) == 0)
    return std::nullopt;
  if (weight->inputs() != std::vector{Variable{row_spec.unknown}})
    refuse(
        "the weight {} reads '{}' and more; give --weight-column one that reads only it, or only other "
        "columns",
        row_spec.weight_column, row_spec.unknown);
  return weight;
}

/// Counts the rows that have one problem, and remembers the first.
struct ProblemRows {
  std::size_t rows = 0;
  std::string first;

  void add(const Location& location) {
    if (rows++ == 0) first = location.text();
  }
  void tell(std::vector<Warning>& notes, std::string_view what, std::string_view remedy) const {
    if (rows > 0)
      notes.push_back({Warning::estimates,
                       fmt::format("{} for {}, first at {}{}", what, counted(rows, "row"), first, remedy)});
  }
};

}  // namespace

std::vector<Warning> invert_rows(const Model& model, const Source& source, PredictOptions options,
                                 const std::optional<InputRange>& range, Activity& activity,
                                 const LineSink& sink) {
  const std::string name = options.row_spec.unknown;
  const std::size_t variable = unknown_variable(model.basis, name);
  const bool weights_known = knows_weights(model, options.row_spec);
  const std::optional<Derivation> weighing = weight_by_unknown(options.row_spec);
  std::optional<Tape> tape;
  if (weighing) {
    const Vertex result = weighing->result();
    tape.emplace(weighing->graph(), std::span(&result, 1));
    options.row_spec.weight_column.clear();
  }
  const ChosenRange searched =
      choose_range(model, variable, range ? std::span(&*range, 1) : std::span<const InputRange>());
  Inverter inverter(model, variable, searched, range.has_value(), options.interval);
  ModelRows file(model, source, options, RowReader::Purpose::compare, weights_known);

  ProblemRows blank, none, several, weightless, unbounded;
  const auto fill = [&](const Rows& rows, std::size_t row, std::span<double> line) {
    const double response = file.design().y().front();
    if (!std::isfinite(response)) return blank.add(file.locate(row));
    const auto own_weight = [&](double value) {
      const double* const input = &value;
      return tape                      ? *tape->run(std::span(&input, 1), 1).front()
             : rows.weights != nullptr ? rows.weights[row]
                                       : 1;
    };
    Places place{{}, {file.design().ranks().begin(), file.design().ranks().end()}, 1};
    for (const double* column : rows.variables.first(model.basis.inputs()))
      place.values.push_back({column[row]});
    const Inverter::Result result = inverter.at(
        std::move(place), response, [&](double value) { return options.weight * own_weight(value); });
    if (result.solutions != 1) return (result.solutions == 0 ? none : several).add(file.locate(row));
    std::copy_n(std::array{result.value, result.lower, result.upper}.begin(), line.size(), line.begin());
    if (options.interval && !std::isfinite(result.upper - result.lower))
      (std::isnan(result.lower) ? weightless : unbounded).add(file.locate(row));
    file.check_leverage(inverter.terms_at(result.value), row, own_weight(result.value));
  };
  file.write(options.interval ? std::vector{name, name + "_lower", name + "_upper"} : std::vector{name}, fill,
             activity, sink);

  std::vector<Warning> notes = file.notes();
  const std::string remedy = fmt::format("; the search {} {:.6g} to {:.6g}, which --range {}=FROM:TO sets",
                                         range ? "ran from" : "began with", searched.from, searched.to, name);
  blank.tell(notes, "there is no response", "");
  none.tell(notes, "there is no solution", remedy);
  several.tell(notes, "there is more than one solution, so none is given,", remedy);
  weightless.tell(notes, "there is no weight above 0, and so no interval,", "");
  unbounded.tell(notes, "the interval is unbounded",
                 ": at this level, the model may not depend on " + name + " there");
  if (!range && searched.is_default)
    notes.push_back(
        {Warning::estimates,
         fmt::format("the model does not tell where '{}' lies, so a second solution may be missed{}", name,
                     remedy)});
  return notes;
}

}  // namespace fedric
