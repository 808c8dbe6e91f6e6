#include "node/passes/model_shard.h"

#include <algorithm>
#include <unordered_set>

#include "kinds/table.h"
#include "node/disclosure/refusal.h"

namespace fedric {

Survey survey_model(const Model& model) {
  Survey survey{.model_shard = ModelShard{model.ledger.sites}};
  const BasisSpec& spec = model.basis.spec();
  survey.columns = spec.dot;
  std::unordered_set<std::string> listed(spec.dot.begin(), spec.dot.end());
  for (const std::string& column : with_matrix_columns(needs_of(spec).columns, spec.matrices)) {
    if (listed.insert(column).second) survey.columns.push_back(column);
  }
  for (const std::string& column : survey.columns) {
    const bool is_text = std::ranges::count(spec.text_columns, column) > 0;
    survey.kinds.push_back(is_text ? ColumnKind::text : ColumnKind::number);
  }
  const Layout layout = model.layout();
  const std::vector<double> all_squares = model.column_squares();
  StateRounding& own = survey.model_shard->own_rounding.emplace();
  double usual = 0;
  for (const Site& site : model.ledger.sites) usual = std::max(usual, 16 * site_rounding(site));
  for (std::size_t k = 0; k < all_squares.size(); ++k) {
    const double squares = all_squares[k], roundoff = model.roundoff[k];
    if (squares > roundoff)
      survey.model_shard->rounding = std::max(survey.model_shard->rounding, roundoff / squares);
    if (roundoff > usual * squares) {
      own.of_columns[layout.keys()[k]] = roundoff;
    } else if (roundoff > 0) {
      own.relative = std::max(own.relative, roundoff / squares);
    }
  }
  return survey;
}

bool has_lost_a_column(const Model& model) {
  const std::vector<double> squares = model.column_squares();
  for (std::size_t k = 0; k < squares.size(); ++k) {
    if (model.roundoff[k] > 0 && squares[k] <= model.roundoff[k]) return true;
  }
  return false;
}

Sums sums_of_model(const Model& model, const Basis& basis) {
  const auto sorted_keys = [&](const Basis& of) {
    std::vector<std::string> keys = Layout(of, model.levels).keys();
    std::ranges::sort(keys);
    return keys;
  };
  const BasisSpec &own = model.basis.spec(), &wanted = basis.spec();
  if (sorted_keys(model.basis) != sorted_keys(basis) ||
      model.basis.blocks().size() != basis.blocks().size()) {
    refuse_openly("this model cannot stand in for its rows: its formula, {}, does not give the terms of {}",
                  own.formula,
                  own.formula == wanted.formula ? "the other sites, whose columns differ in name or kind"
                                                : wanted.formula);
  }
  if (own.networks != wanted.networks)
    refuse_openly("this model cannot stand in for its rows: it has another network");
  if (own.case_sensitive != wanted.case_sensitive)
    refuse_openly("this model cannot stand in for its rows: it differs in --case-sensitive");
  if (own.states_uncertainties != wanted.states_uncertainties)
    refuse_openly(
        "this model cannot stand in for its rows: it was trained {} --uncertainty, and the job is {}",
        own.states_uncertainties ? "with" : "without", own.states_uncertainties ? "not" : "with it");
  WideVector values;
  if (model.log_weights) {
    values.append(*model.log_weights);
    for (std::size_t k = 0; k < model.input_sums.size(); ++k) values.append(model.input_sums[k]);
  }
  return {.segment = model.named_state(),
          .levels = model.levels,
          .values = std::move(values),
          .rows = model.ledger.rows(),
          .fingerprint = fingerprint_of(model.ledger.sites)};
}

}  // namespace fedric
