#pragma once

#include "coordinator/messages.h"
#include "node/fields.h"

// The members of each message. The wire has no names, so these only list them, in order.
namespace fedric {

template <typename... Members>
void visit_each(auto&& f, Members&... members) {
  (f("", members), ...);
}

void visit_fields(Is<DoubleDouble> auto& m, auto&& f) { visit_each(f, m.hi, m.lo); }
void visit_fields(Is<WideVector> auto& m, auto&& f) { visit_each(f, m.hi, m.lo); }
void visit_fields(Is<Policy> auto& m, auto&& f) {
  visit_each(f, m.min_rows_per_term, m.min_rows_per_level, m.max_levels, m.max_leverage);
}
void visit_fields(Is<Shard> auto& m, auto&& f) { visit_each(f, m.name, m.path, m.read); }
void visit_fields(Is<StandIn> auto& m, auto&& f) { visit_each(f, m.basis, m.sites, m.rounding); }
void visit_fields(Is<Survey> auto& m, auto&& f) { visit_each(f, m.columns, m.kinds, m.stand_in); }
void visit_fields(Is<Outcome<Survey>> auto& m, auto&& f) { visit_each(f, m.value, m.failure); }
void visit_fields(Is<Outcome<Report>> auto& m, auto&& f) { visit_each(f, m.value, m.failure); }
void visit_fields(Is<Task> auto& m, auto&& f) {
  visit_each(f, m.skip, m.measure, m.duration, m.count, m.held_out, m.rest_rows, m.rest_effective_rows);
}
void visit_fields(Is<ModelImage> auto& m, auto&& f) {
  visit_each(f, m.levels, m.state, m.noise, m.tuning, m.estimates);
}
void visit_fields(Is<Report> auto& m, auto&& f) {
  visit_each(f, m.rows, m.dropped, m.fingerprint, m.policy, m.notes, m.rmse, m.held_out_rmse);
}

void visit_fields(Is<Greeting> auto& m, auto&& f) { visit_each(f, m.job_text, m.watched); }
void visit_fields(Is<Hello> auto& m, auto&& f) {
  visit_each(f, m.host, m.affinity, m.settings, m.networks, m.public_key);
}
void visit_fields(Is<Plan> auto& m, auto&& f) {
  visit_each(f, m.shards, m.needed, m.all_columns, m.sharing, m.public_keys);
}
void visit_fields(Is<Surveys> auto& m, auto&& f) { visit_each(f, m.sites); }
void visit_fields(Is<Orders> auto& m, auto&& f) { visit_each(f, m.basis, m.tasks, m.validate); }
void visit_fields(Is<Reports> auto& m, auto&& f) { visit_each(f, m.sites, m.levels); }
void visit_fields(Is<SumOrder> auto& m, auto&& f) { visit_each(f, m.levels); }
void visit_fields(Is<Piece> auto& m, auto&& f) { visit_each(f, m.first, m.words); }
void visit_fields(Is<FlowOrder> auto& m, auto&& f) { visit_each(f, m.levels); }
void visit_fields(Is<Flow> auto& m, auto&& f) { visit_each(f, m.state); }
void visit_fields(Is<Done> auto&, auto&&) {}
void visit_fields(Is<Receipt> auto& m, auto&& f) { visit_each(f, m.bytes, m.messages); }
void visit_fields(Is<Heartbeat> auto& m, auto&& f) { visit_each(f, m.site, m.rows); }
void visit_fields(Is<Failure> auto& m, auto&& f) { visit_each(f, m.message, m.bad_input, m.unreachable); }

}  // namespace fedric
