#include "fedric/regression.h"

#include <cmath>
#include <functional>
#include <set>

#include "api/calls.h"
#include "api/matrices.h"
#include "basis/syntax/syntax.h"
#include "core/convex/convex.h"
#include "kinds/table.h"
#include "model/solve.h"
#include "store/model_file.h"
#include "support/refuse.h"
#include "support/size_limits.h"
#include "support/text.h"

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

/// Makes a change of some of a site's rows.
Regression with_rows(const Regression& model, const std::string& command, const std::string& site,
                     const MatrixView& x, const MatrixView& y, const RowOptions& rows,
                     std::optional<double> weight) {
  Call call = api::call_of(command, {}, {}, &model);
  call.preset = {{"site", site}};
  if (rows.allow_duplicates) call.preset.emplace_back("allow-duplicates", "true");
  call.holds_all_rows = true;
  call.is_watched = false;
  try {
    if (weight && !(std::isfinite(*weight) && *weight >= 0))
      refuse("the site's weight must be finite and not negative, but is {}", *weight);
    call.rows = {api::site_of_matrices(*call.model, site, x, y, rows)};
    if (weight) call.rows.front().flags.emplace_back("weight", number_text(*weight));
  } catch (const InputError& error) {
    Fault::of(error).at_site(site).raise();
  }
  return api::regression_of(api::reply_to(call), &model).value();
}

/// The request that stores a penalty's numbers.
void request_penalty(TuningRequest& request, const ConvexPenalty& penalty) {
  const bool custom = penalty.name == "custom";
  if (custom != static_cast<bool>(penalty.proximal_map) || (penalty.value && !custom))
    refuse("a penalty has a proximal map if, and only if, its name is \"custom\"");
  request.penalty = penalty.name;
  request.has_custom_map = custom;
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
    if (count < 0 || count > static_cast<Eigen::Index>(limits::terms))
      refuse("a regression cannot have {} columns; the limit is {}", count, limits::terms);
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
  return RegressionState{empty_model(Basis(std::move(spec)))}.wrap();
}

Regression Regression::load(const std::string& path) {
  return RegressionState{load_model(path, SolveFor::coefficients)}.wrap();
}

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
  *this = with_rows(*this, "add", site, x, y, options, site_weight);
}

void Regression::forget(const std::string& site, const MatrixView& x, const MatrixView& y,
                        const RowOptions& options) {
  *this = with_rows(*this, "forget", site, x, y, options, std::nullopt);
}

void Regression::reweight(const std::string& site, const MatrixView& x, const MatrixView& y,
                          double site_weight, const RowOptions& options) {
  *this = with_rows(*this, "reweight", site, x, y, options, site_weight);
}

void Regression::tune(const TuneOptions& options) {
  if (options.auto_ridge && !options.ridge.empty()) refuse("give a ridge or auto_ridge, not both");
  TuningRequest request{.ridge = options.ridge,
                        .prior = options.prior,
                        .auto_ridge = options.auto_ridge,
                        .penalize_intercept = options.penalize_intercept,
                        .standardize = options.standardize};
  if (options.penalty) request_penalty(request, *options.penalty);
  api::Reply reply = api::reply_to({.command = "tune",
                                    .model = RegressionState::model_of(*this),
                                    .tuning = request,
                                    .is_lazy = true,
                                    .is_watched = false});
  RegressionState state{std::move(*reply.result.made), state_->custom, std::move(reply.warnings)};
  if (options.penalty) {
    state.custom = options.penalty->proximal_map ? options.penalty : std::nullopt;
    ConvexPenalty given = whole_penalty(state);
    given.strength = options.penalty->strength;
    completed_penalty(given,
                      state.model.layout().terms().size());  // refuses now what solve would refuse later
  }
  *this = std::move(state).wrap();
}

Solution Regression::solve() const {
  auto solved = std::make_shared<RegressionState>(*state_);
  solved->solve();
  return Solution(std::move(solved));
}

}  // namespace fedric
