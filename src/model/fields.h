#pragma once

#include "model/model.h"
#include "support/fields.h"

// The members of the records in a model file. The names are part of its format: never change one.
namespace fedric {

void visit_fields(Is<Level> auto& level, auto&& f) {
  f("label", level.label);
  f("rows", level.rows);
}

constexpr Precision last_of(Precision) { return Precision::plain; }
constexpr Role last_of(Role) { return Role::time; }
constexpr SolveFor last_of(SolveFor) { return SolveFor::nothing; }

void visit_fields(Is<Rules> auto& rules, auto&& f) {
  f("min_rows_per_term", rules.min_rows_per_term);
  f("min_rows_per_level", rules.min_rows_per_level);
  f("max_levels", rules.max_levels);
  f("max_leverage", rules.max_leverage);
  f("min_rows_per_cell", rules.min_rows_per_cell);
}

void visit_fields(Is<Variable> auto& variable, auto&& f) {
  f("name", variable.name);
  f("role", variable.role);
  f("derived", variable.derived);
}

void visit_fields(Is<Site> auto& site, auto&& f) {
  f("name", site.name);
  f("folder", site.folder);
  f("rows", site.rows);
  f("dropped", site.dropped);
  f("weight", site.weight);
  f("fingerprint", site.fingerprint);
  f("added", site.added);
  f("removed", site.removed);
  f("operator", site.linear_operator);
  f("weight_column", site.weight_column);
  f("precision", site.precision);
  f("effective_rows", site.effective_rows);
  f("faded", site.faded);
  f("leverage_limit", site.leverage_limit);
  f(Field("dropped_withheld", 2), site.dropped_withheld);
  f(Field("set_weight", 2), site.set_weight);
  f(Field("rules", 2), site.rules);
  f(Field("where", 2), site.where);
  f(Field("uncertainty", 3), site.uncertainty);
  f(Field("former_columns", 3), site.former_columns);
}

void visit_fields(Is<Event> auto& event, auto&& f) {
  f("time", event.time);
  f("command", event.command);
  f("detail", event.detail);
  f("rows", event.rows);
}

void visit_fields(Is<SkippedSite> auto& site, auto&& f) {
  f("name", site.name);
  f("reason", site.reason);
}

void visit_fields(Is<Ledger> auto& ledger, auto&& f) {
  f("sites", ledger.sites);
  f("skipped", ledger.skipped);
  f("history", ledger.history);
  f(Field("noisy_rows", 2), ledger.noisy_rows);
  f(Field("pooled_rows", 3), ledger.pooled_rows);
}

void visit_fields(Is<TermValues> auto& values, auto&& f) {
  f("all", values.all);
  f("by_term", values.by_term);
}

void visit_fields(Is<TermMatrix> auto& matrix, auto&& f) {
  f("terms", matrix.terms);
  f("responses", matrix.responses);
  f("values", matrix.values);
}

void visit_fields(Is<CrossValidation> auto& curve, auto&& f) {
  f("folds", curve.folds);
  f("by_site", curve.by_site);
  f("candidates", curve.candidates);
  f("rmse", curve.rmse);
}

void visit_fields(Is<Tuning> auto& tuning, auto&& f) {
  f("ridge", tuning.ridge);
  f("prior", tuning.prior);
  f("auto_ridge", tuning.auto_ridge);
  f("penalize_intercept", tuning.penalize_intercept);
  f("standardize", tuning.standardize);
  f("penalty", tuning.penalty);
  f("strength", tuning.strength);
  f("weights", tuning.weights);
  f("groups", tuning.groups);
  f("lower", tuning.lower);
  f("upper", tuning.upper);
  f("linear", tuning.linear);
  f("matrix", tuning.matrix);
  f("matrix_terms", tuning.matrix_terms);
  f("tolerance", tuning.tolerance);
  f("max_iterations", tuning.max_iterations);
  f(Field("response_priors", 3), tuning.response_priors);
  f(Field("components", 3), tuning.components);
  f(Field("threshold", 3), tuning.threshold);
}

void visit_fields(Is<ResponseEstimate> auto& response, auto&& f) {
  f("name", response.name);
  f("coef", response.coef);
  f("deviation", response.deviation);
  f("residual_sd", response.residual_sd);
  f("r2", response.r2);
  f("unexplained", response.unexplained);
  f("loss", response.loss);
  f("iterations", response.iterations);
  f("converged", response.converged);
}

void visit_fields(Is<Estimates> auto& estimates, auto&& f) {
  f("terms", estimates.terms);
  f("ridge", estimates.ridge);
  f("prior", estimates.prior);
  f("responses", estimates.responses);
  f("df", estimates.df);
  f("condition", estimates.condition);
  f("digits", estimates.digits);
  f(Field("solved_for", 3), estimates.solved_for);
}

void visit_fields(Is<NetworkLayer> auto& layer, auto&& f) {
  f("weight", layer.weight);
  f("bias", layer.bias);
  f("activation", layer.activation);
}

void visit_fields(Is<PublicBounds::Range> auto& range, auto&& f) {
  f("from", range.from);
  f("to", range.to);
}

void visit_fields(Is<PublicBounds> auto& bounds, auto&& f) {
  f("ranges", bounds.ranges);
  f("levels", bounds.levels);
  f("row_norm", bounds.row_norm);
}

void visit_fields(Is<Noise> auto& noise, auto&& f) {
  f("epsilon", noise.epsilon);
  f("delta", noise.delta);
  f("honest_sites", noise.honest_sites);
}

void visit_fields(Is<Grid> auto& grid, auto&& f) {
  f("centres", grid.centres);
  f("steps", grid.steps);
  f("term_radius", grid.term_radius);
  f("response_limit", grid.response_limit);
}

void visit_fields(Is<Privacy::Release> auto& release, auto&& f) {
  f("noise", release.noise);
  f("sites", release.sites);
}

/// The noisy sums are stored separately, as HDF5 datasets.
void visit_fields(Is<Privacy> auto& privacy, auto&& f) {
  f("grid", privacy.grid);
  f("releases", privacy.releases);
  f("largest_variances", privacy.largest_variances);
  f(Field("seeded", 3), privacy.is_seeded);
}

void visit_fields(Is<CurveParameter> auto& parameter, auto&& f) {
  f("name", parameter.name);
  f("start", parameter.start);
  f("per_site", parameter.per_site);
}

void visit_fields(Is<BasisSpec> auto& spec, auto&& f) {
  f("formula", spec.formula);
  f("dot", spec.dot);
  f("text_columns", spec.text_columns);
  f("networks", spec.networks);
  f("case_sensitive", spec.case_sensitive);
  f(Field("family", 2), spec.family);
  f(Field("link", 2), spec.link);
  f(Field("cluster", 2), spec.cluster);
  f(Field("bounds", 2), spec.bounds);
  f(Field("categorical_response", 3), spec.categorical_response);
  f(Field("states_uncertainties", 3), spec.states_uncertainties);
  f(Field("uncertain_inputs", 3), spec.uncertain_inputs);
  f(Field("parameters", 3), spec.parameters);
  f(Field("huber", 3), spec.huber);
  f(Field("times", 3), spec.times);
  f(Field("breslow_ties", 3), spec.breslow_ties);
  f(Field("matrices", 3), spec.matrices);
  f(Field("level_orders", 3), spec.level_orders);
}

void visit_fields(Is<Baseline> auto& baseline, auto&& f) {
  f("centre", baseline.centre);
  f("shift", baseline.shift);
  f("end", baseline.end);
  f("times", baseline.times);
  f("hazard", baseline.hazard);
  f("variance", baseline.variance);
  f("slopes", baseline.slopes);
}

void visit_fields(Is<HazardTest> auto& test, auto&& f) {
  f("term", test.term);
  f("df", test.df);
  f("statistic", test.statistic);
}

void visit_fields(Is<SurvivalFit> auto& fit, auto&& f) {
  f("event_code", fit.event_code);
  f("events", fit.events);
  f("concordance", fit.concordance);
  f("concordance_error", fit.concordance_error);
  f("time_transform", fit.time_transform);
  f("hazard_tests", fit.hazard_tests);
  f("baselines", fit.baselines);
}

void visit_fields(Is<Iteration> auto& iteration, auto&& f) {
  f("deviance", iteration.deviance);
  f("null_deviance", iteration.null_deviance);
  f("log_likelihood", iteration.log_likelihood);
  f("empty_rows", iteration.empty_rows);
  f("groups", iteration.groups);
  f("variance_ratio", iteration.variance_ratio);
  f("ml", iteration.ml);
  f(Field("parameters", 3), iteration.parameters);
  f(Field("stacked", 3), iteration.is_stacked);
  f(Field("at_bounds", 3), iteration.at_bounds);
  f(Field("survival", 3), iteration.survival);
}

/// The meat matrices are stored separately, as HDF5 datasets.
void visit_fields(Is<Robust> auto& robust, auto&& f) {
  f("type", robust.type);
  f("clusters", robust.clusters);
}

void visit_fields(Is<RiccatiState> auto& state, auto&& f) {
  f("P", state.P);
  f("q", state.q);
  f("r", state.r);
}

// These records are not in a model file. They are sent between ranks or parties, or saved in a checkpoint.

void visit_fields(Is<DoubleDouble> auto& m, auto&& f) { visit_each(f, m.hi, m.lo); }
void visit_fields(Is<WideVector> auto& m, auto&& f) { visit_each(f, m.hi, m.lo); }
void visit_fields(Is<RowSpec> auto& m, auto&& f) {
  visit_each(f, m.linear_operator, m.weight_column, m.where, m.site);
  f(Field("", 2), m.uncertainty);
  f(Field("", 2), m.former_columns);
}
void visit_fields(Is<SumWeight> auto& m, auto&& f) { visit_each(f, m.duration, m.count); }

}  // namespace fedric
