#include "fedric/regression.h"

#include <cmath>
#include <functional>
#include <set>

#include "api/matrix_rows.h"
#include "api/site_rows.h"
#include "api/state.h"
#include "basis/syntax.h"
#include "core/convex.h"
#include "core/refuse.h"
#include "core/size_limits.h"
#include "core/text.h"
#include "store/model_file.h"
#include "store/solve.h"

namespace fedric {
namespace {

using detail::RegressionState;

std::string formula_of(const Schema& schema) {
  if (schema.responses.empty()) refuse("a regression needs a response");
  if (schema.inputs.empty() && !schema.intercept) refuse("a regression needs an input or an intercept");
  std::set<std::string> seen;
  const auto sum = [&](const std::vector<std::string>& names) {
    std::vector<std::string> parts;
    for (const std::string& name : names) {
      if (trim(name).empty()) refuse("a column needs a name");
      if (!seen.insert(name).second) refuse("two columns are named '{}'", name);
      parts.push_back(text_of({.kind = Syntax::Kind::name, .text = name, .quoted = true}));
    }
    return join(parts, " + ");
  };
  const std::string left = sum(schema.responses), right = sum(schema.inputs);
  return fmt::format("{} ~ {}{}", left, schema.intercept ? "" : "0 + ", right.empty() ? "1" : right);
}

void check_weight(double weight) {
  if (!std::isfinite(weight) || weight < 0)
    refuse("the site's weight must be finite and not negative, but is {}", weight);
}

/// A run of like changes, as a filter makes, is one event.
void record(Ledger& ledger, const std::string& command, const std::string& detail) {
  std::vector<Event>& history = ledger.history;
  if (!history.empty() && history.back().command == command && history.back().detail == detail)
    history.pop_back();
  ledger.record(command, detail);
}

/// Makes `change` to a copy of the state, and puts the name of the site to its errors.
Regression changed(RegressionState state, const std::string& site,
                   const std::function<void(Model&)>& change) {
  try {
    change(state.model);
  } catch (const InputError& error) {
    refuse("site {}: {}", printable(site), error.what());
  }
  return std::move(state).wrap();
}

/// The request that stores a penalty's numbers. Those of a custom one are stored as l1's are.
void request_penalty(TuningRequest& request, const ConvexPenalty& penalty) {
  const bool custom = penalty.name == "custom";
  if (custom != static_cast<bool>(penalty.proximal_map) || (penalty.value && !custom))
    refuse("a penalty has a proximal map if, and only if, its name is \"custom\"");
  request.penalty = custom ? "l1" : penalty.name;
  if (has_strength(penalty)) request.strength = penalty.strength;
  request.tolerance = penalty.tolerance;
  request.max_iterations = penalty.max_iterations;
  request.weights = penalty.weights;
  request.groups = penalty.groups;
  request.lower = penalty.lower;
  request.upper = penalty.upper;
  request.linear = penalty.linear;
  request.matrix = penalty.matrix;
}

/// The stored penalty, with the user's functions if it has any.
ConvexPenalty whole_penalty(const RegressionState& state) {
  ConvexPenalty penalty = state.model.tuning.convex_penalty(state.model.layout());
  if (state.custom) {
    penalty.proximal_map = state.custom->proximal_map;
    penalty.value = state.custom->value;
  }
  return penalty;
}

}  // namespace

void RegressionState::solve() {
  if (!custom) return fedric::solve(model);
  const ConvexPenalty penalty = whole_penalty(*this);
  fedric::solve(model, &penalty);
}

Schema Schema::numbered(Eigen::Index inputs, Eigen::Index responses, bool intercept) {
  const auto names = [](char letter, Eigen::Index count) {
    if (count < 0 || count > static_cast<Eigen::Index>(limits::state_columns))
      refuse("a regression cannot have {} columns; the limit is {}", count, limits::state_columns);
    std::vector<std::string> result;
    for (Eigen::Index k = 1; k <= count; ++k) result.push_back(fmt::format("{}{}", letter, k));
    return result;
  };
  return {names('x', inputs), responses == 1 ? Schema().responses : names('y', responses), intercept};
}

Regression::Regression(std::shared_ptr<const RegressionState> state) : state_(std::move(state)) {}

Regression::Regression(const Schema& schema) : Regression(from_formula(formula_of(schema))) {}

Regression Regression::from_formula(const std::string& formula) {
  const FormulaNeeds needs = formula_needs(formula);
  if (needs.has_dot) refuse("matrices have no names for '.' to stand for; name the columns in the formula");
  BasisSpec spec{.formula = formula};
  for (const std::string& file : needs.networks) spec.networks.emplace(file, load_network(file));
  return RegressionState{Model(Basis(std::move(spec)))}.wrap();
}

Regression Regression::load(const std::string& path) { return RegressionState{load_model(path)}.wrap(); }

void Regression::save(const std::string& path) const {
  if (state_->custom) refuse("a model file cannot hold a custom penalty; tune it away before saving");
  save_model(solve().state_->model, path);
}

std::string Regression::formula() const { return state_->model.basis.spec().formula; }
std::vector<std::string> Regression::inputs() const { return api::input_names(state_->model); }
std::vector<std::string> Regression::outputs() const { return api::output_names(state_->model); }

std::vector<SiteSummary> Regression::sites() const {
  std::vector<SiteSummary> sites;
  sites.reserve(state_->model.ledger.sites.size());
  for (const Site& site : state_->model.ledger.sites) sites.push_back({site.name, site.rows, site.weight});
  return sites;
}

void Regression::add(const std::string& site, const MatrixView& x, const MatrixView& y,
                     const RowOptions& options, std::optional<double> site_weight) {
  *this = changed(*state_, site, [&](Model& model) {
    check_weight(site_weight.value_or(1));
    const Site* const known = model.ledger.find(site);
    if (known != nullptr && site_weight.value_or(known->weight) != known->weight)
      refuse("new rows take the site's weight, {}; change that with reweight", known->weight);
    api::SiteRows rows = api::condense_rows(model, site, x, y, options);
    rows.entry.weight = site_weight.value_or(1);
    rows.apply(model, known != nullptr ? enter_rows(model.ledger, site, rows.entry, options.allow_duplicates)
                                       : enter_site(model.ledger, rows.entry, options.allow_duplicates));
    record(model.ledger, "add", site);
  });
}

void Regression::forget(const std::string& site, const MatrixView& x, const MatrixView& y,
                        const RowOptions& options) {
  *this = changed(*state_, site, [&](Model& model) {
    const api::SiteRows rows = api::condense_rows(model, site, x, y, options);
    const Move move = withdraw_rows(model.ledger, site, rows.entry, options.allow_duplicates);
    const bool partial = model.ledger.find(site) != nullptr;
    rows.apply(model, move, partial);
    record(model.ledger, "forget", partial ? "rows of " + site : site);
  });
}

void Regression::reweight(const std::string& site, const MatrixView& x, const MatrixView& y,
                          double site_weight, const RowOptions& options) {
  *this = changed(*state_, site, [&](Model& model) {
    check_weight(site_weight);
    const api::SiteRows rows = api::condense_rows(model, site, x, y, options);
    const Site* const owner = recognise(model.ledger, rows.entry, true);
    if (owner == nullptr || owner->name != site)
      refuse("the model has no site of this name with exactly these rows and row options");
    rows.apply(model, reweight_or_forget(model.ledger, rows.entry, true, site_weight));
    record(model.ledger, "reweight", fmt::format("{} at weight {}", site, number_text(site_weight)));
  });
}

void Regression::tune(const TuneOptions& options) {
  if (options.auto_ridge && !options.ridge.empty()) refuse("give a ridge or auto_ridge, not both");
  TuningRequest request{.ridge = options.ridge,
                        .prior = options.prior,
                        .auto_ridge = options.auto_ridge,
                        .penalize_intercept = options.penalize_intercept,
                        .standardize = options.standardize};
  if (options.penalty) request_penalty(request, *options.penalty);
  RegressionState state = *state_;
  const Layout layout = state.model.layout();
  request.apply(state.model.tuning, layout);
  if (options.penalty) {
    request.penalty = state.model.tuning.penalty = options.penalty->name;
    state.custom = options.penalty->proximal_map ? options.penalty : std::nullopt;
    ConvexPenalty given = whole_penalty(state);
    given.strength = options.penalty->strength;
    completed_penalty(given, layout.terms().size());  // refuses now what solve would refuse later
  }
  state.model.flow.reset();
  record(state.model.ledger, "tune", request.describe());
  *this = std::move(state).wrap();
}

Solution Regression::solve() const {
  auto solved = std::make_shared<RegressionState>(*state_);
  solved->solve();
  return Solution(std::move(solved));
}

}  // namespace fedric
