#include "node/rows/deriver.h"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "basis/evaluator.h"
#include "basis/graph/tape.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A column in a role in which the table can read it, whatever it holds.
Variable in_any_role(const Table& table, const std::string& name) {
  const std::optional<std::size_t> place = find_column(table.columns(), name);
  const ColumnKind kind = place ? table.kind(*place) : ColumnKind::text;
  if (kind == ColumnKind::number || kind == ColumnKind::boolean) return {name};
  if (kind == ColumnKind::time) return {name, Role::time};
  return {.name = name, .role = Role::level, .only_groups = true};
}

}  // namespace

bool weighs_by_expression(const RowSpec& row_spec, std::span<const std::string> columns) {
  return !row_spec.weight_column.empty() && !find_column(columns, row_spec.weight_column) &&
         Derivation::weight(row_spec.weight_column);
}

std::vector<std::string> row_spec_columns(const RowSpec& row_spec, bool by_expression) {
  std::vector<std::string> columns = operator_columns(row_spec.linear_operator);
  const auto append = [&](const Derivation& derivation) {
    std::ranges::copy(underlying_names(derivation.inputs()), std::back_inserter(columns));
  };
  if (!row_spec.where.empty()) append(Derivation::condition(row_spec.where));
  std::ranges::copy(row_spec.uncertainty.columns(), std::back_inserter(columns));
  if (by_expression) {
    append(Derivation::weight(row_spec.weight_column).value());
  } else if (!row_spec.weight_column.empty()) {
    columns.push_back(row_spec.weight_column);
  }
  return columns;
}

class Deriver::Derived final : public Cursor {
 public:
  Derived(const Deriver& deriver, std::unique_ptr<Cursor> inner)
      : deriver_(deriver), inner_(std::move(inner)), states_(deriver.slots_.size()) {
    for (std::size_t j = 0; j < states_.size(); ++j) {
      const Slot& slot = deriver.slots_[j];
      if (slot.source == Source::site) states_[j].labels = {level_label(deriver.site_)};
      if (!slot.derivation || slot.derivation->sought() || slot.derivation->finds_missing()) continue;
      const Vertex result = slot.derivation->result();
      states_[j].tape.emplace(slot.derivation->graph(), std::span(&result, 1),
                              [&](std::size_t input, double value) {
                                return round_to_digits(value, deriver.slots_[slot.inputs[input]].digits);
                              });
    }
  }

  Batch* next() override {
    Batch* const read = inner_->next();
    if (read == nullptr) return nullptr;
    batch_.rows = read->rows;
    batch_.values.reserve(states_.size(), read->rows);
    for (std::size_t j = states_.size(); j-- > 0;) {
      const Slot& slot = deriver_.slots_[j];
      const std::span out(batch_.values[j], batch_.rows);
      if (slot.source == Source::column) {
        std::copy_n(read->values[slot.column], out.size(), out.begin());
      } else if (!slot.derivation) {
        std::ranges::fill(out, 0.0);
      } else if (slot.derivation->sought()) {
        compare(slot, states_[j], out);
      } else if (slot.derivation->finds_missing()) {
        std::ranges::transform(std::span(batch_.values[slot.inputs.front()], out.size()), out.begin(),
                               [](double value) { return std::isnan(value) ? 1 : 0; });
      } else {
        evaluate(slot, states_[j], out);
      }
    }
    return &batch_;
  }

  const std::vector<std::string>& levels(std::size_t place) const override {
    const Slot& slot = deriver_.slots_[place];
    return slot.source == Source::column ? inner_->levels(slot.column) : states_[place].labels;
  }
  Location locate(std::size_t row) const override { return inner_->locate(row); }

 private:
  struct State {
    std::optional<Tape> tape;
    std::map<double, std::size_t> codes;
    std::vector<std::string> labels;
    /// For a comparison, by the code of the level.
    std::vector<double> matches;
  };

  void compare(const Slot& slot, State& state, std::span<double> out) {
    const std::vector<std::string>& labels = levels(slot.inputs.front());
    const bool keep_case = deriver_.case_sensitive_;
    const std::string& sought = *slot.derivation->sought();
    const bool is_exact = deriver_.has_exact_levels_ && !deriver_.is_site(slot.inputs.front());
    for (const std::string& label : labels | std::views::drop(state.matches.size()))
      state.matches.push_back(fold(printable(label), keep_case) ==
                              fold(is_exact ? sought : level_label(sought), keep_case));
    if (!deriver_.is_site(slot.inputs.front()) && !slot.is_known_level)
      deriver_.comparisons_[slot.variable.name] = std::ranges::count(state.matches, 1) > 0;
    const double* const codes = batch_.values[slot.inputs.front()];
    for (std::size_t r = 0; r < out.size(); ++r)
      out[r] = std::isnan(codes[r]) ? codes[r] : state.matches[static_cast<std::size_t>(codes[r])];
  }

  void evaluate(const Slot& slot, State& state, std::span<double> out) {
    std::vector<const double*> inputs;
    inputs.reserve(slot.inputs.size());
    for (const std::size_t input : slot.inputs) inputs.push_back(batch_.values[input]);
    std::copy_n(state.tape->run(inputs, out.size()).front(), out.size(), out.begin());
    for (std::size_t r = 0; r < out.size(); ++r) {
      if (std::isnan(out[r])) {
        // A weight that does not exist is an error, and no missing value.
        const auto is_missing = [&](const double* input) { return std::isnan(input[r]); };
        if (slot.source == Source::weight && std::ranges::none_of(inputs, is_missing)) out[r] = HUGE_VAL;
      } else if (slot.variable.role == Role::level) {
        const auto [code, is_new] = state.codes.try_emplace(out[r], state.labels.size());
        if (is_new) state.labels.push_back(slot.derivation->label(out[r]));
        if (state.labels.size() > limits::levels && !deriver_.unlimited_)
          refuse_at(locate(r), "{} has more than {} levels", slot.variable.name, limits::levels);
        out[r] = static_cast<double>(code->second);
      }
    }
  }

  const Deriver& deriver_;
  std::unique_ptr<Cursor> inner_;
  std::vector<State> states_;
  Batch batch_;
};

Deriver::Deriver(const Table& table, const std::vector<Variable>& variables, const RowSpec& row_spec,
                 bool case_sensitive)
    : site_(row_spec.site),
      case_sensitive_(case_sensitive),
      unlimited_(row_spec.clips),
      has_exact_levels_(table.has_exact_levels()) {
  const auto append = [&](const Variable& variable, Source source = Source::column,
                          std::optional<Derivation> derivation = {}) {
    Slot& slot = slots_.emplace_back();
    slot.variable = variable;
    slot.source = source;
    if (derivation) slot.derivation = std::make_shared<const Derivation>(std::move(*derivation));
  };
  slots_.reserve(variables.size() + 2);
  columns_.reserve(variables.size() + 2);
  for (const Variable& variable : variables) slots_.push_back({variable});
  if (weighs_by_expression(row_spec, table.columns())) {
    append({row_spec.weight_column}, Source::weight, Derivation::weight(row_spec.weight_column));
  } else if (!row_spec.weight_column.empty()) {
    append({.name = row_spec.weight_column, .needs_numbers = true, .weighs = true});
  }
  if (!row_spec.where.empty())
    append({row_spec.where}, Source::derived, Derivation::condition(row_spec.where));
  for (const Uncertainties::Stated& stated : row_spec.uncertainty.stated())
    append({"--" + stated.option}, Source::weight, Derivation::uncertainty(stated.expression));
  for (const std::string& name : row_spec.kept)
    append({.name = name, .role = Role::level, .only_groups = true, .verbatim = true});
  // NOLINTNEXTLINE(modernize-loop-convert): it grows
  for (std::size_t j = 0; j < slots_.size(); ++j) {
    const Variable& variable = slots_[j].variable;
    if (variable.derived) {
      slots_[j].source = Source::derived;
      slots_[j].derivation = std::make_shared<const Derivation>(variable);
    } else if (variable.name == row_spec.unknown && !variable.verbatim) {
      slots_[j].source = Source::unknown;
    } else if (variable.role == Role::level && variable.name == site_column && !site_.empty() &&
               !find_column(table.columns(), site_column)) {
      slots_[j].source = Source::site;
    }
    plain_ = plain_ && slots_[j].source == Source::column;
    if (!slots_[j].derivation) continue;
    for (const Variable& input : std::vector(slots_[j].derivation->inputs())) {
      slots_[j].inputs.push_back(slots_.size());
      append(slots_[j].derivation->finds_missing() ? in_any_role(table, input.name) : input);
      slots_.back().is_known_level = slots_[j].derivation->is_propensity();
      slots_.back().digits = digits_of(table, input);
      slots_.back().variable.weighs = slots_[j].source == Source::weight;
    }
  }
  for (Slot& slot : slots_) {
    if (slot.source != Source::column) continue;
    const auto is_same = [&](const Variable& other) {
      return other == slot.variable && other.verbatim == slot.variable.verbatim;
    };
    slot.column = plain_
                      ? columns_.size()
                      : static_cast<std::size_t>(std::ranges::find_if(columns_, is_same) - columns_.begin());
    if (slot.column == columns_.size()) columns_.push_back(slot.variable);
  }
}

bool Deriver::needs_site() const { return std::ranges::count(slots_, Source::site, &Slot::source) > 0; }

std::unique_ptr<Cursor> Deriver::over(std::unique_ptr<Cursor> cursor) const {
  return plain_ ? std::move(cursor) : std::make_unique<Derived>(*this, std::move(cursor));
}

}  // namespace fedric
