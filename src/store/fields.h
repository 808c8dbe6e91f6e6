#pragma once

#include <concepts>
#include <type_traits>

#include "store/model.h"

// `visit_fields(record, f)` calls f(name, member) for each member of a record. The model file and the wire
// format are both derived from these lists. The names are part of the model format: never change one.
namespace fedric {

/// Matches Record and const Record.
template <typename T, typename Record>
concept Is = std::same_as<std::remove_const_t<T>, Record>;

void visit_fields(Is<Level> auto& level, auto&& f) {
  f("label", level.label);
  f("rows", level.rows);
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
}

void visit_fields(Is<TermValues> auto& values, auto&& f) {
  f("all", values.all);
  f("by_term", values.by_term);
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
}

void visit_fields(Is<NetworkLayer> auto& layer, auto&& f) {
  f("weight", layer.weight);
  f("bias", layer.bias);
  f("activation", layer.activation);
}

void visit_fields(Is<BasisSpec> auto& spec, auto&& f) {
  f("formula", spec.formula);
  f("dot", spec.dot);
  f("text_columns", spec.text_columns);
  f("networks", spec.networks);
  f("case_sensitive", spec.case_sensitive);
}

void visit_fields(Is<RiccatiState> auto& state, auto&& f) {
  f("P", state.P);
  f("q", state.q);
  f("r", state.r);
}

}  // namespace fedric
